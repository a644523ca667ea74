"""Writing PLINK 1 files: `.bed`, `.bim` and `.fam`."""

import warnings
from collections.abc import Iterable, Sequence

import numpy as np

from fwdrec.formats.bases import allele_bases
from fwdrec.formats.chromosomes import individual_sexes
from fwdrec.formats.life_notes import require_survivors
from fwdrec.formats.output import Write
from fwdrec.formats.sample_columns import SampleColumns, escaped, one_based_positions
from fwdrec.support import files
from fwdrec.support.arrays import Array
from fwdrec.tables.alleles import Alleles
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import NULL, unpack
from fwdrec.tables.inheritance import FEMALE, MALE

_BED_MAGIC = b"\x6c\x1b\x01"
_CODES = np.array([0b11, 0b10, 0b00, 0b01], np.uint8)  # for 0, 1 and 2 copies of A1, and for missing
_LAST_POSITION = 2**31 - 2
_SEX_CODES = {MALE: 1, FEMALE: 2, NULL: 0}


def _word(text: str) -> str:
    return escaped(text, r"\s")


def _father_and_mother(parents: list[int], sexes: list[int], own_sex: int) -> list[int]:
    """Hermaphrodites keep their order. With sexes the mother is recorded first, and a clone has one parent."""
    first, second = [*parents, NULL, NULL][:2]
    if own_sex == NULL:
        return [first, second]
    if sexes[first] == MALE or sexes[second] == FEMALE:
        first, second = second, first
    return [NULL if sexes[second] == FEMALE else second, NULL if sexes[first] == MALE else first]


def pedigree_lines(tables: Tables) -> bytes:
    """Every individual with its parents and its sex. One family holds them all."""
    parents, offset = tables.individuals.parents.tolist(), tables.individuals.parents_offset.tolist()
    if len(tables.individuals) == 0:
        require_survivors(tables, "there is no pedigree to write")
        raise ValueError("The tree sequence has no individuals to write")
    lines, sexes = [], [*individual_sexes(tables).tolist(), NULL]
    for individual, sex in enumerate(sexes[:-1]):
        known = parents[offset[individual] : offset[individual + 1]]
        if len(known) > 2:
            raise ValueError(f"Individual {individual} has {len(known)} parents, and a .fam file holds two")
        first, second = ("0" if parent == NULL else f"ind{parent}" for parent in _father_and_mother(known, sexes, sex))
        lines.append(f"fwdrec ind{individual} {first} {second} {_SEX_CODES[sex]} -9\n")
    return "".join(lines).encode()


def check_position(position: int, what: str) -> None:
    if position > _LAST_POSITION:
        raise ValueError(f"PLINK positions end at {_LAST_POSITION:,}, and {what} at {position:,}")


def _packed(copies: Array) -> bytes:
    codes = np.zeros((len(copies), -(-copies.shape[1] // 4) * 4), np.uint8)
    codes[:, : copies.shape[1]] = _CODES[copies]
    return (codes[:, 0::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6).tobytes()


def plink_paths(prefix: files.PathLike) -> list[str]:
    """The `.bed`, `.bim` and `.fam` files of a prefix, which may itself end in `.bed`."""
    stem = str(files.as_path("prefix", prefix))
    stem = stem[:-4] if stem.lower().endswith(".bed") else stem
    return [f"{stem}.{suffix}" for suffix in ("bed", "bim", "fam")]


def start_files(writes: Sequence[Write], columns: SampleColumns) -> None:
    """`writes` go to the `.bed`, `.bim` and `.fam` files."""
    bed, _, fam = writes
    people = zip(columns.populations, columns.names, columns.sexes.tolist(), strict=True)
    lines = (f"{_word(family)} {_word(name)} 0 0 {_SEX_CODES[sex]} -9\n" for family, name, sex in people)
    fam("".join(lines).encode(errors="replace"))
    bed(_BED_MAGIC)


def write_variants(
    writes: Sequence[Write],
    tables: Tables,
    alleles: Alleles,
    columns: SampleColumns,
    blocks: Iterable[tuple[Array, Array]],
    labels: tuple[str, str],
    position_offset: int,
) -> None:
    """A1 is the derived allele. A site with several gives one variant for each, against all the others.

    `labels` are the chromosome's code, and the start of each variant's id, which the number of its site completes.
    """
    if not columns.names:
        require_survivors(tables, "there are no PLINK files, which cannot be empty")
    (bed, bim, _), positions = writes, one_based_positions(tables, position_offset)
    check_position(positions.max(initial=0), "the last site is")
    if np.diff(columns.offset).max() > 2:
        raise ValueError("PLINK files hold haploids and diploids only")
    text, offset, sites_with_stand_ins = allele_bases(alleles)
    if len(sites_with_stand_ins):
        warnings.warn("Some alleles are not bases, so A, C, G, T stand in for them in order", stacklevel=3)
    bases, first = [item.decode() for item in unpack(text, offset)], alleles.first_allele
    start = f"{labels[0]}\t{labels[1]}"
    for sites, genotypes in blocks:
        counts = first[sites + 1] - first[sites] - 1
        rows = np.repeat(np.arange(len(sites)), counts)
        derived = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts) + 1
        one, other = (genotypes.take(ends, axis=1)[rows] for ends in (columns.offset[:-1], columns.offset[1:] - 1))
        wanted = derived.astype(np.int32)[:, None]
        copies = (one == wanted).view(np.uint8) + (other == wanted)
        copies[(one | other) < 0] = 3
        bed(_packed(copies))
        variants = np.column_stack([sites[rows], derived, positions[sites[rows]], first[sites[rows]]]).tolist()
        lines = [
            f"{start}{site}{f'_{allele}' if allele > 1 else ''}\t0\t{position}\t{bases[own + allele]}\t{bases[own]}\n"
            for site, allele, position, own in variants
        ]
        bim("".join(lines).encode(errors="replace"))
