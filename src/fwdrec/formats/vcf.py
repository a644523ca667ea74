"""Writing VCF 4.2."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from fwdrec.compiled.jit import kernel, step
from fwdrec.formats.bases import allele_bases
from fwdrec.formats.output import Write
from fwdrec.formats.sample_columns import SampleColumns, escaped, one_based_positions
from fwdrec.support.arrays import Array, frozen, grown, offsets_from
from fwdrec.tables.alleles import Alleles
from fwdrec.tables.annotations import read_alleles
from fwdrec.tables.collection import Tables
from fwdrec.tables.inheritance import SEXES
from fwdrec.version import __version__

_INFO = {
    "S": '.,Type=Float,Description="Selection coefficient of each selected mutation: fitnesses are 1 and 1+hs and 1+s"',
    "H": '.,Type=Float,Description="Dominance of each selected mutation"',
    "SA": '.,Type=Integer,Description="Allele that each selected mutation gives (0 for REF)"',
    "EFFECT": '.,Type=Float,Description="Effect per copy of each trait mutation"',
    "EA": '.,Type=Integer,Description="Allele that each trait mutation gives (0 for REF)"',
    "STATES": 'R,Type=String,Description="The true states (percent-encoded) for which the bases stand in"',
}
_TAB, _NEWLINE, _COMMA, _DOT, _ZERO = b"\t\n,.0"
_BEFORE_INFO = np.frombuffer(b"\t.\tPASS\t", np.uint8)
_BEFORE_CALLS = np.frombuffer(b"\tGT\t", np.uint8)


class _Lines(NamedTuple):
    """All that lines need besides genotypes. Bases and INFO are ragged columns, by allele and by site."""

    contig: Array
    id_prefix: Array
    positions: Array
    first_allele: Array
    bases: Array
    base_offset: Array
    info: Array
    info_offset: Array
    separators: Array  # the byte after each genome's call


def _info(tables: Tables, alleles: Alleles, sites_with_stand_ins: Array) -> tuple[Array, Array]:
    fields: dict[int, dict[str, list[str]]] = {}
    effects = read_alleles(tables)
    sites, numbers = tables.mutations.site[effects["id"]].tolist(), alleles.derived[effects["id"]].tolist()
    for site, allele, (s, h, effect) in zip(sites, numbers, effects[["s", "h", "effect"]].tolist(), strict=True):
        values = {"S": s, "H": h, "SA": allele} if math.isnan(effect) else {"EFFECT": effect, "EA": allele}
        for key, value in values.items():
            fields.setdefault(site, {}).setdefault(key, []).append(repr(value))
    if len(sites_with_stand_ins):
        states = [escaped(state, r"\s,;=:") or "." for state in alleles.states(0, len(tables.sites))]
        first = alleles.first_allele.tolist()
        for site in sites_with_stand_ins.tolist():
            fields.setdefault(site, {})["STATES"] = states[first[site] : first[site + 1]]
    described = sorted(fields)
    texts = [";".join(f"{key}={','.join(items)}" for key, items in fields[site].items()).encode() for site in described]
    lengths = np.zeros(len(tables.sites), np.int64)
    lengths[described] = [len(text) for text in texts]
    return np.frombuffer(b"".join(texts), np.uint8), offsets_from(lengths)


def header(columns: SampleColumns, lengths: Mapping[str, int]) -> bytes:
    """`lengths` has that of each contig."""
    unsafe = r'"\\,<>='
    names = [escaped(name, unsafe) for name in columns.names]
    lines = [
        "##fileformat=VCFv4.2",
        f"##source=fwdrec {__version__}",
        '##FILTER=<ID=PASS,Description="All filters passed">',
    ]
    lines += [f"##contig=<ID={contig},length={length}>" for contig, length in lengths.items()]
    lines += [f"##INFO=<ID={key},Number={description}>" for key, description in _INFO.items()]
    lines.append('##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">')
    people = zip(names, columns.populations, columns.times, columns.sexes, columns.details.tolist(), strict=True)
    for name, population, time, sex, details in people:
        more = f",Time={time:.15g}" * (not math.isnan(time)) + f",Sex={SEXES[sex]}" * bool(sex >= 0)
        for key, value in zip(("Age", "SampledTime", "X", "Y"), details, strict=True):
            more += f",{key}={value:.15g}" * (not math.isnan(value))
        lines.append(f'##SAMPLE=<ID={name},Population="{escaped(population, unsafe)}"{more}>')
    calls = ["FORMAT", *names] if names else []
    lines.append("\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", *calls]))
    return "\n".join([*lines, ""]).encode(errors="replace")


def write_records(
    write: Write,
    tables: Tables,
    alleles: Alleles,
    columns: SampleColumns,
    blocks: Iterable[tuple[Array, Array]],
    contig: str,
    position_offset: int,
    id_prefix: str,
) -> None:
    """Write `blocks` of site ids and genotypes, whose genomes are `columns.nodes`.

    A record's ID is `id_prefix` followed by the number of its site.
    """
    if not columns.names:
        return
    positions = one_based_positions(tables, position_offset)
    bases, base_offset, sites_with_stand_ins = allele_bases(alleles)
    info, info_offset = _info(tables, alleles, sites_with_stand_ins)
    separators = np.full(len(columns.nodes), ord("|"), np.uint8)
    separators[columns.offset[1:] - 1] = _TAB
    separators[-1] = _NEWLINE
    name = np.frombuffer(contig.encode(), np.uint8)
    prefix = np.frombuffer(id_prefix.encode(), np.uint8)
    lines = _Lines(
        name, prefix, positions, alleles.first_allele, frozen(bases), base_offset, info, info_offset, separators
    )
    most_alleles = int(np.diff(alleles.first_allele).max(initial=1))
    site_bytes = np.diff(base_offset[alleles.first_allele]) + np.diff(info_offset)
    line_bytes = len(name) + len(prefix) + 64 + most_alleles + len(separators) * (len(str(most_alleles)) + 1)
    buffer = np.empty(0, np.uint8)
    for sites, genotypes in blocks:
        buffer = grown(buffer, len(sites) * line_bytes + site_bytes[sites].sum(), 0)
        write(buffer[: _format_lines(lines, sites, genotypes, buffer)].data)


@step
def _put(buffer: Array, end: int, text: Array, start: int, stop: int) -> int:
    for place in range(start, stop):
        buffer[end + place - start] = text[place]
    return end + stop - start


@step
def _put_byte(buffer: Array, end: int, byte: int) -> int:
    buffer[end] = byte
    return end + 1


@step
def _put_number(buffer: Array, end: int, number: int) -> int:
    digits, rest = 1, number // 10
    while rest > 0:
        digits, rest = digits + 1, rest // 10
    for place in range(digits):
        buffer[end + digits - 1 - place] = _ZERO + number % 10
        number //= 10
    return end + digits


@kernel
def _format_lines(lines: _Lines, sites: Array, genotypes: Array, buffer: Array) -> int:
    end = 0
    for row in range(len(sites)):
        site = sites[row]
        end = _put_byte(buffer, _put(buffer, end, lines.contig, 0, len(lines.contig)), _TAB)
        end = _put_byte(buffer, _put_number(buffer, end, lines.positions[site]), _TAB)
        end = _put_number(buffer, _put(buffer, end, lines.id_prefix, 0, len(lines.id_prefix)), site)
        first, stop = lines.first_allele[site], lines.first_allele[site + 1]
        for allele in range(first, stop):
            end = _put_byte(buffer, end, _TAB if allele < first + 2 else _COMMA)
            end = _put(buffer, end, lines.bases, lines.base_offset[allele], lines.base_offset[allele + 1])
        if stop == first + 1:
            end = _put_byte(buffer, _put_byte(buffer, end, _TAB), _DOT)
        end = _put(buffer, end, _BEFORE_INFO, 0, len(_BEFORE_INFO))
        if lines.info_offset[site] == lines.info_offset[site + 1]:
            end = _put_byte(buffer, end, _DOT)
        end = _put(buffer, end, lines.info, lines.info_offset[site], lines.info_offset[site + 1])
        end = _put(buffer, end, _BEFORE_CALLS, 0, len(_BEFORE_CALLS))
        count = len(lines.separators)
        if stop - first <= 10:  # one byte for each call, in a loop that vectorises
            for genome in range(count):
                call = genotypes[row, genome]
                buffer[end + 2 * genome] = _DOT if call < 0 else _ZERO + call
                buffer[end + 2 * genome + 1] = lines.separators[genome]
            end += 2 * count
        else:
            for genome in range(count):
                call = genotypes[row, genome]
                end = _put_byte(buffer, end, _DOT) if call < 0 else _put_number(buffer, end, call)
                end = _put_byte(buffer, end, lines.separators[genome])
    return end
