"""What VCF and PLINK files have in common: named individuals, and whole positions."""

import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np

from fwdrec.formats.chromosomes import chromosome_name, individual_sexes
from fwdrec.formats.life_notes import DETAILS, birth_times, died_unsampled, individual_details, sampled_populations
from fwdrec.readers.chromosome_names import check_name
from fwdrec.support import arguments
from fwdrec.support.arrays import Array, offsets_from
from fwdrec.tables.annotations import population_names
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import NULL, take_ragged
from fwdrec.tables.editing import sample_ids


class SampleColumns(NamedTuple):
    """Column j has the genomes `nodes[offset[j]:offset[j + 1]]`, and is `individuals[j]` or else -1.

    An individual without a copy of the chromosome has the one node -1. `times` are those of birth.
    """

    names: list[str]
    nodes: Array
    offset: Array
    individuals: Array
    populations: list[str]
    times: list[float]
    sexes: Array
    details: Array


def escaped(text: str, unsafe: str = "") -> str:
    """`text` with control characters, % and those in the character class `unsafe` percent-encoded."""
    return re.sub(rf"[%\x00-\x1f\x7f\x85\u2028\u2029{unsafe}]", lambda found: quote(found[0], safe=""), text)


def variant_prefix(name: str) -> str:
    """Return the start of the ids of a chromosome's variants, which the number of a site completes.

    VCF and PLINK files share these ids. A semicolon would separate two ids in a VCF, and a space two columns.
    """
    return escaped(name, r";\s") + ":site"


def check_contig(contig_id: Any, what: str = "contig_id") -> str:
    contig_id = arguments.scalar(contig_id)
    name = str(contig_id) if type(contig_id) is int else arguments.text("contig_id", contig_id)
    return check_name(what, name)


def _nobody() -> SampleColumns:
    none = np.zeros(0, np.int32)
    return SampleColumns([], none, np.zeros(1, np.int64), none, [], [], none, np.zeros(0, DETAILS))


def sampled_columns(tables: Tables) -> SampleColumns:
    """All individuals that have a sample node, who may be none."""
    chosen = np.setdiff1d(tables.nodes.individual[sample_ids(tables)], [NULL])
    return sample_columns(tables, chosen, None, None) if len(chosen) else _nobody()


def sample_columns(tables: Tables, individuals: Any, names: Any, ploidy: int | None) -> SampleColumns:
    """There are none after a run that died out before its samples."""
    samples = sample_ids(tables)
    if individuals is None and names is None and died_unsampled(tables):
        return _nobody()
    if len(samples) == 0:
        raise ValueError("The tree sequence has no samples to write")
    owner = tables.nodes.individual[samples]
    if individuals is None and (owner == NULL).all():
        ploidy = arguments.whole("ploidy", 1 if ploidy is None else ploidy, minimum=1)
        if len(samples) % ploidy:
            raise ValueError(f"{len(samples)} samples do not divide into individuals of ploidy {ploidy}")
        nodes, offset = samples, np.arange(0, len(samples) + 1, ploidy)
        numbers, chosen = np.arange(len(offset) - 1), np.full(len(offset) - 1, NULL)
    else:
        if ploidy is not None:
            raise ValueError("ploidy is for samples without individuals. These have individuals, which fix it")
        if individuals is None and (owner == NULL).any():
            raise ValueError(
                f"Sample {samples[owner == NULL][0]} has no individual, while others do. Give individuals="
            )
        counts = np.bincount(owner[owner != NULL], minlength=len(tables.individuals))
        chosen = (
            np.flatnonzero(counts) if individuals is None else arguments.ids("individuals", individuals, len(counts))
        )
        if len(chosen) == 0 or not (counts[chosen].all() or chromosome_name(tables)):
            raise ValueError("individuals must list at least one individual, and only such as have sample nodes")
        (nodes, offset), numbers = _genomes(tables, chosen), chosen
    populations, times = _origins(tables, nodes[offset[:-1]])
    sexes = np.append(individual_sexes(tables), NULL)[chosen]
    details = individual_details(tables, chosen)
    born = birth_times(tables, times, details).tolist()
    return SampleColumns(_names(names, numbers), nodes, offset, chosen, populations, born, sexes, details)


def _genomes(tables: Tables, individuals: Array) -> tuple[Array, Array]:
    """Their sample nodes as a ragged column, with one -1 for an individual that has none."""
    samples = sample_ids(tables)
    samples = samples[tables.nodes.individual[samples] != NULL]
    lacking = np.setdiff1d(individuals, tables.nodes.individual[samples])
    owner = np.concatenate([tables.nodes.individual[samples], lacking])
    nodes = np.concatenate([samples, np.full(len(lacking), NULL, samples.dtype)])
    return take_ragged(nodes[np.argsort(owner, kind="stable")], offsets_from(np.bincount(owner)), individuals)


def _origins(tables: Tables, nodes: Array) -> tuple[list[str], Array]:
    """The populations and times of nodes, which are unknown for -1."""
    known = [name or f"pop_{index}" for index, name in enumerate(population_names(tables))] + ["unknown"]
    rows = np.full(len(nodes), NULL)
    rows[nodes != NULL] = sampled_populations(tables, nodes[nodes != NULL])
    populations = [known[index] for index in rows.tolist()]
    return populations, np.append(tables.nodes.time, np.nan)[nodes]


def _names(names: Any, numbers: Array) -> list[str]:
    if names is None:
        return [f"ind{number}" for number in numbers.tolist()]
    if isinstance(names, str) or len(names := [arguments.text("A name", name) for name in names]) != len(numbers):
        raise ValueError(f"individual_names must be a list of {len(numbers)} names")
    if len(set(names)) < len(names) or not all(name.strip() for name in names):
        raise ValueError("individual_names must all differ, and none may be blank")
    return list(names)


def genome_columns(chromosomes: Sequence[Tables], individuals: Any, names: Any) -> SampleColumns:
    """The individuals of a genome, each described by a chromosome that it has. `columns_on` gives them their nodes."""
    if individuals is None and names is None and all(map(died_unsampled, chromosomes)):
        return _nobody()
    owners = [tables.nodes.individual[sample_ids(tables)] for tables in chromosomes]
    sampled = np.unique(np.concatenate(owners))
    if len(sampled) == 0 or (individuals is None and sampled[0] == NULL):
        raise ValueError("A genome needs samples that all belong to individuals, since these link its chromosomes")
    count = max(len(tables.individuals) for tables in chromosomes)
    chosen = sampled if individuals is None else arguments.ids("individuals", individuals, count)
    if len(chosen) == 0 or not np.isin(chosen, sampled).all():
        raise ValueError("individuals must list at least one individual, and only such as have sample nodes")
    populations, times, sexes = np.empty(len(chosen), object), np.full(len(chosen), np.nan), np.full(len(chosen), NULL)
    details = np.full(len(chosen), np.nan, DETAILS)
    for tables, owner in zip(chromosomes, owners, strict=True):
        if (new := np.isnan(times) & np.isin(chosen, owner)).any():
            nodes, offset = _genomes(tables, chosen[new])
            populations[new], times[new] = _origins(tables, nodes[offset[:-1]])
            sexes[new] = individual_sexes(tables)[chosen[new]]
            details[new] = individual_details(tables, chosen[new])
            times[new] = birth_times(tables, times[new], details[new])
    nodes, offset = _genomes(chromosomes[0], chosen)
    born = times.tolist()
    return SampleColumns(_names(names, chosen), nodes, offset, chosen, populations.tolist(), born, sexes, details)


def columns_on(tables: Tables, columns: SampleColumns) -> SampleColumns:
    """The same individuals, with their nodes on this chromosome."""
    nodes, offset = _genomes(tables, columns.individuals)
    return columns._replace(nodes=nodes, offset=offset)


def one_based_positions(tables: Tables, offset: int) -> Array:
    """Position + 1, rounded down, and moved right by `offset`."""
    positions = np.floor(tables.sites.position).astype(np.int64) + arguments.whole("position_offset", offset) + 1
    if shared := int((positions[1:] == positions[:-1]).sum()):
        warnings.warn(f"{shared} sites share a whole position with another, as the genome is continuous", stacklevel=4)
    return positions
