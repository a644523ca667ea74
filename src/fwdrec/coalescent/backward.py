"""The backward phase: ancestry models, the demography's events and the samples, taken in the order of time."""

import bisect
import importlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fwdrec.coalescent.demographic_events import apply_action, merge_groups
from fwdrec.coalescent.founder_births import populations_at_birth
from fwdrec.coalescent.reachability import check_reachable
from fwdrec.coalescent.record import Ancestors, Record, no_ancestors
from fwdrec.coalescent.stage import Context, Stage, inbreeding
from fwdrec.model.ancestry_models import AncestryModel, SweepGenicSelection
from fwdrec.model.demography.populations import match_populations
from fwdrec.model.demography.timeline import Move, Timeline
from fwdrec.model.recombination import Recombination
from fwdrec.support import machine
from fwdrec.support.arrays import Array, check_row_count, concatenated
from fwdrec.support.progress import Report
from fwdrec.support.seeds import Purpose, new_generator, new_stream
from fwdrec.tables.annotations import read_notes
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import NULL
from fwdrec.tables.edge_index import edge_columns, sort_edges, time_ranks
from fwdrec.tables.editing import adopt_columns, edge_records_of
from fwdrec.tables.segments import SEGMENT

PROGRESS_STEPS = 1000
_STAGES = {
    "hudson": "models.hudson.HudsonStage",
    "smc": "models.smc.SmcStage",
    "smc_prime": "models.smc.SmcStage",
    "smc_k": "models.smck.SmcKStage",
    "beta": "models.multiple_mergers.MultipleMergerStage",
    "dirac": "models.multiple_mergers.MultipleMergerStage",
    "dtwf": "models.wright_fisher.WrightFisherStage",
    "sweep_genic_selection": "models.genic_sweep.SweepStage",
}
"""Imported, and so compiled, only when used."""


@dataclass(frozen=True, kw_only=True)
class Backward:
    """A backward phase, ready to be run on any number of tables.

    The positions in `models` are the chromosome's, on which the tables' position 0 lies at `offset`. Under a life
    cycle, `founder_time` is when the forward phase began.
    """

    timeline: Timeline
    recombination: Recombination
    ploidy: int
    models: list[AncestryModel]
    end_time: float = math.inf
    full_arg: bool = False
    with_migrations: bool = False
    offset: float = 0
    founder_time: float | None = None

    def __post_init__(self) -> None:
        end = self.offset + self.recombination.length
        for model in self.models:
            if isinstance(model, SweepGenicSelection) and not self.offset <= model.position < end:
                raise ValueError(
                    f"The sweep's position {model.position:.15g} is beyond the simulated sequence, which runs from "
                    f"{self.offset:.15g} to {end:.15g}"
                )

    def check(self, times: Array, populations: Array, start: float) -> None:
        """Refuse what cannot be done, for lineages that start at these times and populations."""
        context = self._context(Tables(), 0, lambda done: None)
        self._stages(context, start)
        open_ended = self.end_time == math.inf and self.models[-1].duration is None
        check_reachable(
            self.timeline, times, populations, must_meet=open_ended and self.models[-1].name != "sweep_genic_selection"
        )
        last, recombination = self.timeline.epochs[-1], self.recombination
        now = last.parameters[last.alive]
        if (
            open_ended
            and self.models[-1].name in ("hudson", "smc", "smc_prime", "smc_k")
            and last.start <= start
            and not now["growth"].any()
        ):
            mass = recombination.crossovers.total_mass + recombination.conversions_per_gamete
            rho = 2 * self.ploidy * mass * (now["size"] * (1 - now["selfing"]) * (1 - now["cloning"])).min()
            edges, remedy = (
                min(rho, recombination.length if recombination.discrete else rho),
                "Rates are per base and generation, such as 1e-8.",
            )
            check_row_count(edges, "edges", remedy)
            machine.require_memory(100 * edges, f"An ancestry with rho = {rho:.3g}", remedy)

    def _context(self, tables: Tables, seed: int, report: Report) -> Context:
        def watch(ancestors: Ancestors) -> None:
            lineages = (
                float((ancestors.segments["right"] - ancestors.segments["left"]).sum()) / self.recombination.length
            )
            report(PROGRESS_STEPS / (1 + lineages / 4))

        stream, generator = (new_stream(seed, Purpose.COALESCENT, 0), new_generator(seed, Purpose.COALESCENT, 1))
        return Context(
            self.timeline,
            self.recombination,
            self.ploidy,
            Record(len(tables.nodes)),
            stream,
            generator,
            np.empty(0, SEGMENT),
            watch,
            tables,
            self.full_arg,
            self.with_migrations,
            self.offset,
        )

    def _stages(self, context: Context, start: float) -> list[Stage]:
        stages, earliest, latest = [], start, start
        for number, model in enumerate(self.models):
            if (self.full_arg or self.with_migrations) and model.name != "hudson":
                raise ValueError(
                    f"The ancestry model '{model.name}' does not support record_full_arg or record_migrations"
                )
            if model.name == "fixed_pedigree":
                if number > 0:
                    raise ValueError("The ancestry model 'fixed_pedigree' can only come first in a list of models")
                continue
            module, name = (
                "models.full_arg.RecordingStage" if self.full_arg or self.with_migrations else _STAGES[model.name]
            ).rsplit(".", 1)
            stage = getattr(importlib.import_module(f"fwdrec.coalescent.{module}"), name)(model, context)
            latest += math.inf if model.duration is None or self.models[0].name == "fixed_pedigree" else model.duration
            stage.check(
                [
                    epoch
                    for epoch in self.timeline.epochs
                    if epoch.end > earliest and epoch.start <= min(latest, self.end_time)
                ]
            )
            earliest += 0 if model.name == "sweep_genic_selection" else model.duration or 0
            stages.append(stage)
        if self.full_arg and any(
            not isinstance(action, Move) and action.kind != "census"
            for epoch in self.timeline.epochs
            for action in epoch.actions
        ):
            raise ValueError("record_full_arg does not support bottlenecks")
        return stages

    def run(self, tables: Tables, roots: Array, start: float | None, seed: int, report: Report) -> None:
        """Add to `tables` the ancestry of root SEGMENTs, whose owners are their nodes.

        Nothing merges before `start`.
        """
        context = self._context(tables, seed, report)
        rows = None
        if self.models[0].name == "fixed_pedigree":
            from fwdrec.coalescent.models.pedigree import climb_pedigree

            self._stages(context, 0)
            duration = math.inf if self.models[0].duration is None else self.models[0].duration
            roots = climb_pedigree(roots, context, min(self.end_time, tables.nodes.time.min() + duration))
            roots = roots if len(self.models) > 1 else roots[:0]
        if len(roots):
            time = tables.nodes.time[roots["owner"]]
            if time.min() < 0:
                raise ValueError(
                    f"A lineage starts at time {time.min():g}, and the demography starts at time 0. "
                    "Shift the times so that the present is 0"
                )
            start = float(time.min()) if start is None else start
            rows, population = self._populations(tables, roots["owner"], max(start, time.min()), context.generator)
            self.check(time, population, start)
            _PassBackInTime(self, context, roots, time, population, start).go(self._stages(context, start))
        self._write(tables, context.record, rows)

    def _populations(
        self, tables: Tables, nodes: Array, start: float, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        """The tables' row of each of the demography's populations, and the one in which each of the `nodes` starts."""
        time, founder_time = tables.nodes.time, self.founder_time
        oldest = read_notes(tables).get("life_cycle", {}).get("oldest_founder") if founder_time is not None else None
        # A founder that was sampled away from home has a root just above its birth.
        if founder_time is None or oldest is None or time[nodes].min() >= oldest + 1:
            return match_populations(tables, self.timeline, nodes, start)
        distinct, place = np.unique(nodes, return_inverse=True)
        rows, population = match_populations(tables, self.timeline, distinct, founder_time)
        births = np.where(time[distinct] < oldest + 1, time[distinct], founder_time)
        return rows, populations_at_birth(self.timeline, founder_time, births, population, generator)[place]

    def _write(self, tables: Tables, record: Record, rows: Any) -> None:
        nodes, edges = (record.output.nodes[: record.counts["nodes"]], record.output.edges[: record.counts["edges"]])
        if len(nodes):
            tables.nodes.append_columns(flags=nodes["flags"], time=nodes["time"], population=rows[nodes["population"]])
        if len(tables.edges):
            edges = concatenated([edge_records_of(tables), edges])
        adopt_columns(tables.edges, **edge_columns(sort_edges(edges, time_ranks(tables.nodes.time), squash=True)[0]))
        if record.migrations:
            moves = np.concatenate(record.migrations)
            moves = moves[np.argsort(moves["time"], kind="stable")]
            columns = {name: moves[name] for name in ("left", "right", "node", "time")}
            tables.migrations.append_columns(source=rows[moves["source"]], dest=rows[moves["dest"]], **columns)


class _PassBackInTime:
    """One pass back in time. Samples at a time are not moved by its events, except at time 0."""

    def __init__(
        self, backward: Backward, context: Context, roots: Array, time: Array, population: Array, start: float
    ) -> None:
        order = np.argsort(time, kind="stable")
        self._roots, self._times, self._populations = roots[order], time[order], population[order]
        self._backward, self._context, self._start = backward, context, start
        self._stops = sorted({*context.timeline.starts, *np.unique(time).tolist(), start, backward.end_time, math.inf})
        self._ancestors, self._joined = no_ancestors(), 0
        context.waiting = self._roots

    def go(self, stages: list[Stage]) -> None:
        context, end_time = self._context, self._backward.end_time
        time = min(float(self._times[0]), self._start)
        if time == 0:
            self._join(time)
        self._act(time)
        self._join(time)
        while time < self._start:
            time = self._next_stop(time)
            self._act(time)
            self._join(time)
        context.record.pass_time(time)
        for stage in stages:
            if time >= end_time or not self._unfinished():
                break
            duration = math.inf if stage.model.duration is None else stage.model.duration
            until = min(stage.begin(self._ancestors, time), time + duration, end_time)
            while time < until and self._unfinished():
                stop = min(self._next_stop(time), until)
                self._ancestors, time = stage.run(self._ancestors, time, stop), stop
                self._act(time)
                self._ancestors = stage.settle(self._ancestors, time)
                self._join(time)
        if self._ancestors:
            context.record.add_nodes(self._ancestors, time, 0, context.tables.nodes.time)

    def _unfinished(self) -> bool:
        return bool(self._ancestors) or self._joined < len(self._roots)

    def _next_stop(self, time: float) -> float:
        return float(self._stops[bisect.bisect_right(self._stops, time)])

    def _act(self, time: float) -> None:
        epoch = self._context.timeline.epoch_at(time)
        for action in epoch.actions if epoch.start == time else []:
            if self._ancestors and time < self._start and not isinstance(action, Move):
                raise ValueError(f"The {action.kind} at time {time:g} lies before start_time, {self._start:g}")
            if self._ancestors:
                self._ancestors = apply_action(self._ancestors, action, time, self._context)

    def _join(self, time: float) -> None:
        context, first = self._context, self._joined
        self._joined = int(np.searchsorted(self._times, time, side="right"))
        if self._joined == first:
            return
        segments = self._roots[first : self._joined].copy()
        starts = np.append(True, segments["owner"][1:] != segments["owner"][:-1])
        nodes, population = segments["owner"][starts], self._populations[first : self._joined][starts]
        segments["owner"] = np.cumsum(starts) - 1
        earlier = len(self._ancestors.population)
        self._ancestors = self._ancestors.joined(Ancestors(segments, population.astype(np.int32)))
        context.waiting = self._roots[self._joined :]
        context.record.pass_time(time)
        chance = inbreeding(context.timeline.epoch_at(time), context.ploidy)[population]
        if chance.any() and time < self._backward.end_time:
            individual = context.tables.nodes.individual[nodes]
            selfed = (context.generator.random(len(context.tables.individuals) + 1)[individual] < chance) & (
                individual != NULL
            )
            group = np.arange(len(self._ancestors.population))
            group[earlier:][selfed] = -1 - individual[selfed]
            self._ancestors = merge_groups(self._ancestors, group, max(time, self._start), context)
