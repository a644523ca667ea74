"""Named statistics of a result, as tidy rows."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from fwdrec.plots import sample_groups
from fwdrec.tree_sequence import TreeSequence

_WITHIN = {"diversity": "diversity", "segregating_sites": "segregating_sites", "tajimas_d": "Tajimas_D"}
_BETWEEN = {"divergence": "divergence", "fst": "Fst"}


def statistic_rows(
    ts: TreeSequence, names: list[str], windows: Any, mode: str
) -> Iterator[tuple[int, str, str, float]]:
    """A window's number, the samples, the statistic and its value: for each population and time, or each pair."""
    groups = sample_groups(ts)
    labels, sets = list(groups), list(groups.values())
    pairs = list(itertools.combinations(range(len(sets)), 2))
    for name in names:
        if name in _WITHIN:
            columns = [(label, name) for label in labels]
            blocks = [(columns, getattr(ts, _WITHIN[name])(sets, windows=windows, mode=mode))]
        elif name in _BETWEEN:
            if not pairs:
                raise ValueError(f"{name} compares populations or times, but all samples are from one")
            columns = [(f"{labels[one]}/{labels[other]}", name) for one, other in pairs]
            blocks = [(columns, getattr(ts, _BETWEEN[name])(sets, pairs, windows=windows, mode=mode))]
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


@dataclass(frozen=True)
class Summary:
    """What a worker makes of a replicate: rows, and the result itself if it is to be kept in a file of this suffix."""

    names: list[str]
    mode: str
    keep: str | None

    def __call__(self, ts: TreeSequence) -> tuple[list[Any], TreeSequence | None]:
        return [
            row[1:] for row in statistic_rows(ts, self.names, [0, ts.sequence_length], self.mode)
        ], ts if self.keep else None

    def asdict(self) -> dict[str, Any]:
        return {"names": self.names, "mode": self.mode}
