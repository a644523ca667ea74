"""`recapitate`, and the backward phase that follows from a model, also where that has a life cycle."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from fwdrec.coalescent.ancestry import backward_phase, chromosome_of, complete_trees, editable
from fwdrec.coalescent.backward import Backward
from fwdrec.coalescent.cost import Work, surely_short, warn_if_long
from fwdrec.coalescent.in_ticks import Earlier, backward_in_ticks, require_continuous_time
from fwdrec.model.ancestry_models import AncestryModels, as_ancestry_models
from fwdrec.model.model import Model, resolve_model, summarise_model
from fwdrec.model.peer_types import ForeignTreeSequence
from fwdrec.model.resolved import ResolvedModel
from fwdrec.support.progress import Progress
from fwdrec.support.seeds import resolve_seed
from fwdrec.tables.annotations import read_notes, warn_of_another_window, write_notes
from fwdrec.tables.collection import Tables
from fwdrec.tables.editing import record_call, sample_ids
from fwdrec.tables.history_seed import seed_after
from fwdrec.tables.inheritance import INHERITANCES, Inheritance
from fwdrec.tables.roots import uncoalesced_roots
from fwdrec.tree_sequence import TreeSequence, TreeSequenceSet, from_valid_tables

if TYPE_CHECKING:
    from fwdrec.forward.join import Join


def join_of(model: ResolvedModel, founder_time: int, generation_time: Any, effective_size: Any) -> "Join | None":
    """None for a Wright-Fisher model. The code of life tables is imported only for models that have one."""
    if model.life is None:
        if generation_time is not None or effective_size is not None:
            raise ValueError("generation_time and effective_size serve only a model with a life_cycle")
        return None
    from fwdrec.forward.join import Join

    return Join(model, founder_time, generation_time, effective_size)


def backward_before(model: ResolvedModel, index: int, ancestry_model: Any, join: "Join | None") -> Backward:
    """The backward phase of one chromosome."""
    plain = backward_phase(model, ancestry_model, index)
    if join is None:
        return plain
    require_continuous_time(plain)
    kind = model.chromosomes[index].inheritance
    at_births = join.life.table.migration == "births" and kind.name != "autosome"
    autosomal = join.generation_times(INHERITANCES["autosome"]) if at_births else None
    earlier = Earlier(
        join.starts, join.pair_times(kind), join.generation_times(kind), join.sexual_shares(kind), autosomal
    )
    return backward_in_ticks(plain, model.timeline, earlier, any(kind.recombines_in))


def note_the_join(tables: Tables, join: "Join", index: int) -> None:
    """Write what is assumed before the founders into the tables of one chromosome, as yet without that time."""
    notes, names = read_notes(tables), _names_in(tables, join)
    life = notes.get("life_cycle", {}) | join.notes(index, names)
    if join.stated_time is not None:
        life |= join.forward_notes(index, _last_time(tables, join), names, None)
    if life["earlier_generation_times"] and "root_time" in notes:  # a burn-in has one generation time throughout
        life["earlier_generation_times"]["from"] = notes["root_time"]
    write_notes(tables, life_cycle={name: value for name, value in life.items() if value is not None})


def _names_in(tables: Tables, join: "Join") -> list[str]:
    """What the tables call the model's populations. Those of an earlier history may have had other names."""
    own, noted = join.model.timeline.names, read_notes(tables).get("life_cycle", {}).get("renamed", {})
    return [noted.get(name, name) for name in own]


def _last_time(tables: Tables, join: "Join") -> int:
    """When the forward phase ended, as far as its nodes show."""
    return int(np.clip(tables.nodes.time.min(initial=join.time), 0, join.time))


class _Joins:
    """The joins of the chromosomes that `recapitate` completes, which share one where they come from one run."""

    def __init__(self, model: ResolvedModel, generation_time: Any, effective_size: Any) -> None:
        self._model, self._stated = model, (generation_time, effective_size)
        self._joins: dict[tuple[int, Any], Join | None] = {}
        self._shown: dict[Join, tuple[dict[Inheritance, Any], float]] = {}

    def of(self, tables: Tables, index: int) -> "Join | None":
        notes = read_notes(tables)
        life, founder_time = (
            notes.get("life_cycle", {}),
            int(notes.get("founder_time", tables.nodes.time.max(initial=0))),
        )
        earlier = life.get("stated")
        earlier = life["generation_time"] if earlier is True else earlier  # the second release noted no more
        generation_time = earlier if self._stated[0] is None else self._stated[0]
        if (key := (founder_time, repr(generation_time))) not in self._joins:
            self._joins[key] = join_of(self._model, founder_time, generation_time, self._stated[1])
        if join := self._joins[key]:
            shown, _ = self._shown.setdefault(join, ({}, founder_time - _last_time(tables, join)))
            shown[self._model.chromosomes[index].inheritance] = life.get("shown") if len(sample_ids(tables)) else None
        return join

    def check(self) -> None:
        for join, (shown, ticks) in self._shown.items():
            from fwdrec.forward.join_check import check_after_the_run, check_before_the_run

            check_before_the_run(join)
            check_after_the_run(join, shown, ticks)


def _prepared(
    ts: Any, name: str | None, model: ResolvedModel, ancestry_model: Any, joins: _Joins
) -> tuple[Tables, int, Backward]:
    tables = editable(ts, in_ticks=model.life is not None)
    index = chromosome_of(tables, model, name)
    if tables.sequence_length != (length := model.chromosomes[index].length):
        what = "The tree sequence" if name is None else f"Chromosome '{name}'"
        raise ValueError(f"{what} has the length {tables.sequence_length:.15g}, but the model has {length:.15g}")
    if (chromosome := model.chromosomes[index]).windowed:
        warn_of_another_window(tables, chromosome.offset, chromosome.offset + length)
    join = joins.of(tables, index)
    backward = backward_before(model, index, ancestry_model, join)
    if join:
        note_the_join(tables, join, index)
    return tables, index, backward


def _work(prepared: Iterable[tuple[Tables, int, Backward]], model: ResolvedModel) -> list[Work]:
    """Without long work on trees that are complete already."""
    works = []
    for tables, index, backward in prepared:
        work = Work(backward, len(sample_ids(tables)), float(tables.nodes.time.max(initial=0)))
        if surely_short(work) or len(uncoalesced_roots(tables, model.chromosomes[index].mapped)):
            works.append(work)
    return works


@overload
def recapitate(
    ts: TreeSequenceSet,
    model: Model,
    *,
    ancestry_model: AncestryModels | None = None,
    generation_time: float | None = None,
    effective_size: float | Mapping[str, float] | None = None,
    random_seed: int | None = None,
    progress: bool | None = None,
) -> TreeSequenceSet: ...
@overload
def recapitate(
    ts: TreeSequence | ForeignTreeSequence,
    model: Model,
    *,
    ancestry_model: AncestryModels | None = None,
    generation_time: float | None = None,
    effective_size: float | Mapping[str, float] | None = None,
    random_seed: int | None = None,
    progress: bool | None = None,
) -> TreeSequence: ...
def recapitate(
    ts: TreeSequence | ForeignTreeSequence | TreeSequenceSet,
    model: Model,
    *,
    ancestry_model: AncestryModels | None = None,
    generation_time: float | None = None,
    effective_size: float | Mapping[str, float] | None = None,
    random_seed: int | None = None,
    progress: bool | None = None,
) -> TreeSequence | TreeSequenceSet:
    """Complete the trees backward from the founders, under the model's demography and recombination.

    Existing nodes keep their ids. `ancestry_model` is a model, its name, or a list of them.

    - `ts`: a result of `sim_forward`, or any tree sequence in generations that is as long as the `Model`.
      The chromosomes of a `TreeSequenceSet` are matched with the model's by name, and completed independently.
    - `generation_time`, `effective_size`: with a life cycle, as in `simulate`. By default both are measured.
    - `random_seed`: the same seed gives the same result. By default one is drawn, and recorded in the provenance.
    - `progress`: whether to show a progress bar.

    Returns a new tree sequence, or a set, with one root in each mapped tree.

    >>> import fwdrec
    >>> model = fwdrec.Model(100, sequence_length=1000)
    >>> ts = fwdrec.sim_ancestry(5, population_size=100, sequence_length=1000, end_time=1, random_seed=1)
    >>> fwdrec.recapitate(ts, model, random_seed=2).first().num_roots
    1
    """
    resolved, seed, shown = resolve_model(model), resolve_seed(random_seed), Progress.of(progress)
    summary, models = summarise_model(model), as_ancestry_models(ancestry_model)
    joins = _Joins(resolved, generation_time, effective_size)

    def completed(tables: Tables, index: int, backward: Backward) -> TreeSequence:
        own_seed = seed_after(resolved.seed_of(index, seed), [tables])
        complete_trees(tables, resolved.chromosomes[index].mapped, backward, own_seed, shown)
        record_call(tables, "recapitate", model=summary, ancestry_model=models, random_seed=seed)
        return from_valid_tables(tables)

    if not isinstance(ts, TreeSequenceSet):
        tables, index, backward = _prepared(ts, None, resolved, models, joins)
        joins.check()
        warn_if_long(_work([(tables, index, backward)], resolved), "ancestry_model")
        return completed(tables, index, backward)
    if not resolved.has_chromosomes:
        raise ValueError(f"A TreeSequenceSet needs a model with chromosomes, named {', '.join(list(ts)[:30])}")
    waiting = {name: _prepared(own, name, resolved, models, joins) for name, own in ts.items()}
    if len({index for _, index, _ in waiting.values()}) < len(waiting):
        raise ValueError("Two names of the TreeSequenceSet mean the same chromosome of the model. Rename one")
    joins.check()
    warn_if_long(_work(waiting.values(), resolved), "ancestry_model")
    return TreeSequenceSet({name: completed(*waiting.pop(name)) for name in ts})
