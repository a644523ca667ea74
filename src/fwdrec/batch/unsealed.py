"""Checks of the replicates in a study folder of version 1, which stored no checksums.

Only what the model fixes is demanded. To run a replicate again because of how it ended, by dying out for example,
would bias the study, since this release may draw other numbers from its seed than the one that stored it.
"""

import collections
import csv
import io
import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fwdrec.batch.sampled_groups import planned_groups, schedule_of
from fwdrec.batch.summaries import BETWEEN_GROUPS, WHOLE_GENOME, Summarised, Summary
from fwdrec.job import Job
from fwdrec.model.model import resolve_model
from fwdrec.model.watching import FROM_INDIVIDUALS, FROM_THE_ENGINE
from fwdrec.support.seeds import replicate_seed
from fwdrec.tree_sequence import load

Rows = list[list[str]]
_NO_GROUP = "none"


def parsed(table: bytes) -> Rows:
    """The cells of a replicate's table."""
    return list(csv.reader(io.StringIO(table.decode(), newline=""), delimiter="\t"))


def contradicts_seed(folder: Path, seed: int) -> bool:
    """Whether the replicates in the folder state their seeds, and none of those follows from the study's `seed`."""
    found = False
    for path in folder.glob("*.tsv"):
        try:
            with path.open("rb") as file:
                index, own_seed = map(int, file.readline().split(b"\t")[:2])
            if own_seed == replicate_seed(seed, index):
                return False
        except (OSError, ValueError):
            continue
        found = True
    return found


def _rows_after(start: Sequence[Any], width: int, table: bytes) -> Rows | None:
    """The last `width` cells of each row. None unless all rows are whole, begin with `start` and end with a number."""
    expected = ["" if cell is None else str(cell) for cell in start]
    rows = parsed(table)
    if table and not table.endswith(b"\n"):
        return None
    for row in rows:
        if len(row) != len(expected) + width or row[: len(expected)] != expected:
            return None
        if row[-1].removesuffix(".0") != repr(float(row[-1])).removesuffix(".0"):
            return None
    return [row[len(expected) :] for row in rows]


def _has_every_statistic(rows: Rows, names: list[str], job: Job) -> bool:
    """Whether rows of samples, statistic and value hold each of the statistics for each group of samples, or pair."""
    planned = planned_groups(job)
    labels = collections.defaultdict[str, list[str]](list)
    for label, statistic, _ in rows:
        labels["spectrum" if statistic.startswith("spectrum_") else statistic].append(label)
    if labels.keys() != set(names):
        return False
    by_group = [labels[name] for name in names if name not in (*BETWEEN_GROUPS, "spectrum")]
    groups = set(planned or (by_group[0] if by_group else ())) - {_NO_GROUP}
    for name, found in labels.items():
        if name == "spectrum":
            counts = {label: (copies - 1) * names.count(name) for label, copies in (planned or {}).items()}
            fits = not planned or collections.Counter(found) == collections.Counter(counts)
        elif not groups or (found[0] == _NO_GROUP and not planned):
            fits = True
        elif name in BETWEEN_GROUPS:
            pairs = set(map("/".join, itertools.permutations(groups, 2)))
            fits = set(found) <= pairs and 2 * len(set(found)) == len(pairs)
        else:
            fits = set(found) == groups
        if not fits:
            return False
    return True


def _is_whole_summary(rows: Rows, summary: Summary, job: Job) -> bool:
    if job.model.chromosomes is None:
        return _has_every_statistic(rows, summary.names, job)
    # The rows of the whole genome come last, so a table that is cut lacks some of them.
    whole = [row[1:] for row in rows if row[0] == WHOLE_GENOME]
    chromosomes = {WHOLE_GENOME, *(str(own.name) for own in job.model.chromosomes)}
    keys = {(label, statistic) for label, statistic, _ in whole}
    known = all(row[0] in chromosomes and ((row[1], row[2]) in keys or "spectrum_" in row[2]) for row in rows)
    return known and _has_every_statistic(whole, summary.names, job)


def _is_whole_series(rows: Rows, job: Job, early_ends: list[float]) -> bool:
    """Whether each time at which the monitor looked has the same statistics for all the populations of that time."""
    monitor = job.keywords.get("monitor")
    if monitor is None:
        return not rows
    if job.model.life_cycle is not None:  # a population that is empty has no individuals to watch
        if set(monitor.statistics or FROM_THE_ENGINE) <= set(FROM_INDIVIDUALS):
            return bool(rows)
        rows = [row for row in rows if row[2] not in FROM_INDIVIDUALS]
    schedule = schedule_of(job)
    end = int(max([schedule.end, *early_ends]))
    first_look = schedule.generations // monitor.every * monitor.every
    times = {schedule.generations, *range(first_look, end, -monitor.every), end}
    timeline = resolve_model(job.model).timeline
    statistics = {statistic for _, _, statistic, _ in rows}
    expected = {
        (str(time), name, statistic)
        for time in times
        for name in itertools.compress(timeline.names, timeline.epoch_at(time).alive)
        for statistic in statistics
    }
    return bool(rows) and sorted(tuple(row[:3]) for row in rows) == sorted(expected)


def _agree(stored: Rows, computed: list[Any]) -> bool:
    """Whether two tables are the same, but for the rounding of the values in their last column."""
    if len(stored) != len(computed):
        return False
    for one, other in zip(stored, computed, strict=True):
        value = float(one[-1])
        close = math.isclose(value, other[-1], rel_tol=1e-9) or (math.isnan(value) and math.isnan(other[-1]))
        if not close or one[:-1] != list(map(str, other[:-1])):
            return False
    return True


def _summarised(kept: Path, summary: Summary) -> Summarised | None:
    try:
        return summary(load(kept))
    except Exception:  # a .trees file has no checksums, so its damage may show as an error of any kind
        return None


def is_sound(
    job: Job, summary: Summary, start: list[Any], endings: int, tables: list[bytes], kept: Path | None
) -> bool:
    """Whether the files of a replicate of this job show no sign of damage.

    `tables` are its summary, and its series if the study has any. All rows begin with the cells `start`. Those of the
    summary go on with `endings` cells for the times of a stop and of extinction. A `kept` result must give the tables.
    """
    try:
        rows = _rows_after(start, endings + (job.model.chromosomes is not None) + 3, tables[0])
        series = _rows_after(start, 4, tables[1]) if len(tables) > 1 else []
        if not rows or series is None or any(row[:endings] != rows[0][:endings] for row in rows):
            return False
        early_ends = [float(int(cell)) for cell in rows[0][:endings] if cell != "nan"]
    except (ValueError, csv.Error):
        return False
    rows = [row[endings:] for row in rows]
    if not (_is_whole_summary(rows, summary, job) and _is_whole_series(series, job, early_ends)):
        return False
    if kept is None:
        return True
    made = _summarised(kept, summary)
    return made is not None and _agree(rows, made.rows) and _agree(series, made.series)
