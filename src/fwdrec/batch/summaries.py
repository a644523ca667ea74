"""Named statistics of a result, as tidy rows."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fwdrec.analysis.genome_statistics import Copies, Genome, GenomeStatistics, mapped_bases, ratio
from fwdrec.analysis.homozygosity import autosomes, shares
from fwdrec.analysis.life_cycle import has_life_cycle
from fwdrec.analysis.series import has_series, series_rows
from fwdrec.plots import genome_groups, genome_spectrum, sample_groups
from fwdrec.support import arguments
from fwdrec.support.arrays import Array
from fwdrec.tree_sequence import TreeSequence, TreeSequenceSet, indexed
from fwdrec.tree_sequence.sets import notes_of

WHOLE_GENOME = "*"
"""In place of a chromosome's name. No contig can be called so."""
_WITHIN = {"diversity": "diversity", "segregating_sites": "segregating_sites", "tajimas_d": "Tajimas_D"}
BETWEEN_GROUPS = {"divergence": "divergence", "fst": "Fst"}
_PER_BASE = ("diversity", "segregating_sites", "divergence")
_OF_INDIVIDUALS = ("heterozygosity", "roh")


def checked_roh_length(names: list[str], mode: str, given: float | None, *, windowed: bool = False) -> float:
    """The value of --roh-length, once the other options are seen to suit the statistics of individuals."""
    for name in names:
        if name in _OF_INDIVIDUALS and (windowed or mode != "site"):
            raise ValueError(f"{name} counts sites along whole chromosomes, so it takes no windows and no branch mode")
    if given is not None and "roh" not in names:
        raise ValueError("--roh-length needs --stat roh")
    return arguments.number("--roh-length", 1e6 if given is None else given, minimum=0)


def _individual_means(genome: Genome, groups: list[Copies], name: str, roh_length: float) -> list[float]:
    """For each group, over its individuals with two copies. NaN if it has none."""
    members = []
    for copies in groups:
        owners = (source.tables.nodes.individual[copies[own]] for own, source in genome.items())
        members.append(np.setdiff1d(np.concatenate([[-1], *owners]), [-1]))
    values = shares(genome, np.concatenate([np.zeros(0, int), *members]), roh_length)[_OF_INDIVIDUALS.index(name)]
    parts = np.split(values, np.cumsum([len(each) for each in members], dtype=int))[:-1]
    return [float(ratio(np.nansum(part), np.isfinite(part).sum())) for part in parts]


def _nothing_to_compare(name: str) -> ValueError:
    return ValueError(f"{name} compares populations or times, but all samples are from one")


def statistic_rows(
    ts: TreeSequence,
    names: list[str],
    windows: Any,
    mode: str,
    roh_length: float,
    groups: dict[str, Array] | None = None,
) -> Iterator[tuple[int, str, str, float]]:
    """A window's number, the samples, the statistic and its value: for each population and time, or each pair."""
    groups = sample_groups(ts) if groups is None else groups
    labels, sets = list(groups), list(groups.values())
    pairs = list(itertools.combinations(range(len(sets)), 2))
    for name in names:
        if name in _WITHIN:
            columns = [(label, name) for label in labels]
            blocks = [(columns, getattr(ts, _WITHIN[name])(sets, windows=windows, mode=mode))]
        elif name in BETWEEN_GROUPS:
            if not pairs:
                raise _nothing_to_compare(name)
            columns = [(f"{labels[one]}/{labels[other]}", name) for one, other in pairs]
            blocks = [(columns, getattr(ts, BETWEEN_GROUPS[name])(sets, pairs, windows=windows, mode=mode))]
        elif name in _OF_INDIVIDUALS:
            means = _individual_means({"": indexed(ts)}, [{"": nodes} for nodes in sets], name, roh_length)
            blocks = [([(label, name) for label in labels], np.array([means]))]
        else:
            blocks = [
                (
                    [(label, f"spectrum_{count}") for count in range(1, len(nodes))],
                    ts.allele_frequency_spectrum([nodes], windows, mode, False, True)[:, 1:-1],
                )
                for label, nodes in groups.items()
            ]
        for columns, values in blocks:
            for window, row in enumerate(values.tolist()):
                yield from ((window, *column, value) for column, value in zip(columns, row, strict=True))


def chromosome_rows(
    chromosome: str,
    ts: TreeSequence,
    groups: dict[str, Copies],
    names: list[str],
    windows: Any,
    mode: str,
    roh_length: float,
) -> Iterator[tuple[int, str, str, float]]:
    """`statistic_rows` for one chromosome of a set: of the groups that have it, and per mapped base."""
    own = {label: copies[chromosome] for label, copies in groups.items() if len(copies[chromosome])}
    possible = [name for name in names if len(own) > (name in BETWEEN_GROUPS)]
    scale = ratio(np.diff(windows), mapped_bases(indexed(ts), windows)).tolist()
    for window, label, name, value in statistic_rows(ts, possible, windows, mode, roh_length, own):
        yield window, label, name, value * scale[window] if name in _PER_BASE else value


def genome_rows(
    genome: TreeSequenceSet, groups: dict[str, Copies], names: list[str], mode: str, roh_length: float
) -> Iterator[tuple[str, str, float]]:
    """The samples, the statistic and its value over the whole genome."""
    sources = {name: indexed(ts) for name, ts in genome.items()}
    statistics = GenomeStatistics(sources, list(groups.values()), mode)
    pairs = np.array(list(itertools.combinations(range(len(groups)), 2)))
    for name in names:
        if name in _WITHIN:
            yield from zip(groups, itertools.repeat(name), getattr(statistics, name)().tolist())
        elif name in BETWEEN_GROUPS:
            if len(pairs) == 0:
                raise _nothing_to_compare(name)
            labels = map("/".join, itertools.combinations(groups, 2))
            yield from zip(labels, itertools.repeat(name), getattr(statistics, name)(pairs).tolist())
        elif name in _OF_INDIVIDUALS:
            means = _individual_means(autosomes(sources), list(groups.values()), name, roh_length)
            yield from zip(groups, itertools.repeat(name), means)
        else:
            for label, copies in groups.items():
                spectrum = genome_spectrum(genome, copies, mode, True)[1:-1].tolist()
                yield from ((label, f"spectrum_{count}", value) for count, value in enumerate(spectrum, 1))


class Summarised(NamedTuple):
    rows: list[Any]
    series: list[Any]
    stop_time: int | None
    extinction_time: int | None
    kept: TreeSequence | TreeSequenceSet | None


@dataclass(frozen=True)
class Summary:
    """What a worker makes of a replicate: rows, and the result itself if it is to be kept in a file of this suffix."""

    names: list[str]
    mode: str
    keep: str | None
    roh_length: float

    def __call__(self, result: TreeSequence | TreeSequenceSet) -> Summarised:
        series = series_rows(result.time_series()) if has_series(notes_of(result)) else []
        lacking = self._lacking(result)
        rows = self._rows(result, [name for name in self.names if name not in lacking])
        rows += [(*[WHOLE_GENOME] * isinstance(result, TreeSequenceSet), "none", name, np.nan) for name in lacking]
        return Summarised(rows, series, result.stop_time, result.extinction_time, result if self.keep else None)

    def refuse_single_group(self) -> None:
        """For results that will have only one group of samples."""
        for name in self.names:
            if name in BETWEEN_GROUPS:
                raise _nothing_to_compare(name)

    def _lacking(self, result: TreeSequence | TreeSequenceSet) -> list[str]:
        """The statistics for which deaths left too few groups. Failing for them would hide the runs that died out."""
        if not has_life_cycle(notes_of(result)):
            return []
        genome = result if isinstance(result, TreeSequenceSet) else {"": result}
        return [name for name in self.names if len(genome_groups(genome)) <= (name in BETWEEN_GROUPS)]

    def _rows(self, result: TreeSequence | TreeSequenceSet, names: list[str]) -> list[Any]:
        """Those of a set start with the chromosome."""
        if isinstance(result, TreeSequence):
            rows = statistic_rows(result, names, [0, result.sequence_length], self.mode, self.roh_length)
            return [row[1:] for row in rows]
        groups = genome_groups(result)
        return [
            (name, *row[1:])
            for name, ts in result.items()
            for row in chromosome_rows(name, ts, groups, names, [0, ts.sequence_length], self.mode, self.roh_length)
        ] + [(WHOLE_GENOME, *row) for row in genome_rows(result, groups, names, self.mode, self.roh_length)]

    def asdict(self) -> dict[str, Any]:
        return {"names": self.names, "mode": self.mode} | (
            {"roh_length": self.roh_length} if "roh" in self.names else {}
        )
