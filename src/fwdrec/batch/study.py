"""A study: the replicates of one model file in a folder, and the tables that gather them."""

import functools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fwdrec.analysis.series import SERIES_COLUMNS
from fwdrec.batch import manifest, seals, unsealed
from fwdrec.batch.design import Design
from fwdrec.batch.runner import Outcome, Task, failed
from fwdrec.batch.sampled_groups import planned_groups
from fwdrec.batch.study_folder import SERIES, SUMMARY, StudyFolder
from fwdrec.batch.summaries import Summary
from fwdrec.formats.delimited import delimited
from fwdrec.support.seeds import replicate_seed, resolve_seed

_ENDINGS = {"stop": "stop_time", "life_cycle": "extinction_time"}
"""The column of the summary that each of these keys of a model file adds."""


class Study:
    """Building it starts a study in `folder`, or checks that the folder holds this one.

    The grid's `points` are those that the caller means to run. They are checked first, and no other is paid for.
    `tables` has the suffix of the replicates' files from which each of the study's tables is gathered.
    """

    def __init__(self, design: Design, folder: Path, summary: Summary, seed: int | None, points: Iterable[int]) -> None:
        self._design = design
        self._summary = summary
        self._digest_of_point = functools.cache(self._digest_point)
        self._check_points(points)
        wanted = design.stated_seed if seed is None else seed
        claimed = manifest.claim(folder, self._describe, None if wanted is None else resolve_seed(wanted))
        self.seed = claimed.seed
        self._endings = [column for key, column in _ENDINGS.items() if key in design.stated_keys]
        self.tables = {folder / "summary.tsv": SUMMARY}
        if "monitor" in design.stated_keys:
            self.tables[folder / "series.tsv"] = SERIES
        self.folder = StudyFolder(folder, claimed, list(self.tables.values()), summary.keep, self._model_of)

    def _check_points(self, points: Iterable[int]) -> None:
        # A prior on the times of samples can make two groups of one.
        has_one_group = not any(path.startswith("samples") for path in self._design.priors)
        for point in points:
            job = self._design.job_of_point(point)
            job.pipeline()
            has_one_group = has_one_group and len(planned_groups(job) or ()) == 1
        if has_one_group:
            self._summary.refuse_single_group()

    def _digests(self, points: Iterable[int], version: int) -> tuple[str, list[str]]:
        design = self._design
        jobs = [design.job_of_point(point) for point in points]
        digest = manifest.model_digest(jobs, design.grid, design.priors, self._summary, version)
        return digest, manifest.history_digests(jobs)

    def _describe(self, version: int) -> tuple[str, list[str]]:
        return self._digests(range(len(self._design.points)) if version == 1 else [0], version)

    def _digest_point(self, point: int) -> str:
        return seals.digest_of(self._digests([point], manifest.VERSION))

    def _model_of(self, index: int) -> str:
        return self._digest_of_point(index % len(self._design.points))

    def _first_cells(self, index: int) -> list[Any]:
        """The cells with which each row of a replicate begins."""
        return [index, replicate_seed(self.seed, index), *self._design.parameters(self.seed, index).values()]

    def is_done(self, index: int) -> bool:
        """Whether the replicate's files are all there and undamaged."""

        def is_sound(tables: list[bytes], kept: Path | None) -> bool:
            try:
                job = self._design.job(self.seed, index)
                return unsealed.is_sound(job, self._summary, self._first_cells(index), len(self._endings), tables, kept)
            except (TypeError, ValueError):  # its priors give no valid model, which running it will report
                return False

        return self.folder.is_done(index, is_sound)

    def task(self, index: int) -> Task | Outcome:
        seed = replicate_seed(self.seed, index)
        try:
            job = self._design.job(self.seed, index)
        except (TypeError, ValueError) as error:
            return failed(index, seed, error)
        return Task(index, job.model, job.keywords | {"random_seed": seed}, self._summary)

    def store(self, outcome: Outcome) -> None:
        made = outcome.result
        start = self._first_cells(outcome.number)
        endings = ["nan" if getattr(made, column) is None else getattr(made, column) for column in self._endings]
        tables = {SUMMARY: delimited([*start, *endings, *row] for row in made.rows)}
        if SERIES in self.tables.values():
            tables[SERIES] = delimited([*start, *row] for row in made.series)
        self.folder.store(outcome.number, tables, made.kept)

    def gather(self, table: Path, indexes: Iterable[int]) -> None:
        """Write one of the study's `tables` from these replicates, which are done."""
        suffix = self.tables[table]
        header = ["replicate", "seed", *self._design.grid, *self._design.priors]
        if suffix == SERIES:
            header += SERIES_COLUMNS
        else:
            by_chromosome = "chromosomes" in self._design.stated_keys
            header += [*self._endings, *["chromosome"] * by_chromosome, "samples", "statistic", "value"]
        self.folder.gather(table, suffix, header, indexes)
