"""`recapitate`, and the backward phase that follows from a model, also where that has a life cycle."""

import dataclasses
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from fwdrec.coalescent.ancestry import backward_phase, chromosome_of, complete_trees, editable
from fwdrec.coalescent.backward import Backward
from fwdrec.coalescent.cost import Work, surely_short, warn_if_long
from fwdrec.coalescent.in_ticks import Earlier, backward_in_ticks, require_continuous_time
from fwdrec.formats.slim.description import describe_if_known
from fwdrec.formats.slim.vacancy import is_haploid
from fwdrec.model.ancestry_models import AncestryModels, as_ancestry_models
from fwdrec.model.model import Model, resolve_model
from fwdrec.model.model_records import ModelRecords
from fwdrec.model.peer_types import ForeignTreeSequence
from fwdrec.model.resolved import ResolvedModel
from fwdrec.support import arguments
from fwdrec.support.arrays import Array
from fwdrec.support.progress import Progress
from fwdrec.support.seeds import resolve_seed
from fwdrec.tables.annotations import read_notes, warn_of_another_window, write_notes
from fwdrec.tables.collection import Tables
from fwdrec.tables.editing import record_call, replace_columns, sample_ids
from fwdrec.tables.history_seed import seed_after
from fwdrec.tables.inheritance import INHERITANCES, Inheritance
from fwdrec.tables.roots import uncoalesced_roots
from fwdrec.tables.sorting import separate_ties, shift_times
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

    def __init__(self, generation_time: Any, effective_size: Any) -> None:
        self._stated = generation_time, effective_size
        self._joins: dict[tuple[ResolvedModel, int, Any], Join | None] = {}
        self._shown: dict[Join, tuple[dict[Inheritance, Any], float]] = {}

    def of(self, tables: Tables, model: ResolvedModel, index: int) -> "Join | None":
        notes = read_notes(tables)
        life, founder_time = (
            notes.get("life_cycle", {}),
            int(notes.get("founder_time", tables.nodes.time.max(initial=0))),
        )
        earlier = life.get("stated")
        earlier = life["generation_time"] if earlier is True else earlier  # the second release noted no more
        generation_time = earlier if self._stated[0] is None else self._stated[0]
        if (key := (model, founder_time, repr(generation_time))) not in self._joins:
            self._joins[key] = join_of(model, founder_time, generation_time, self._stated[1])
        if join := self._joins[key]:
            shown, _ = self._shown.setdefault(join, ({}, founder_time - _last_time(tables, join)))
            shown[model.chromosomes[index].inheritance] = life.get("shown") if len(sample_ids(tables)) else None
        return join

    def check(self) -> None:
        for join, (shown, ticks) in self._shown.items():
            from fwdrec.forward.join_check import check_after_the_run, check_before_the_run

            check_before_the_run(join)
            check_after_the_run(join, shown, ticks)


class _Prepared(NamedTuple):
    """The tables of the model's chromosome at `place`, and the backward phase that will complete them.

    `ticks` is the tables' time for one generation where the backward phase counts generations and they do not.
    """

    tables: Tables
    place: int
    backward: Backward
    ticks: float | None


def _prepared(
    ts: Any, name: str | None, stated: Model, ancestry_model: Any, joins: _Joins, ticks: float | None
) -> _Prepared:
    model = resolve_model(stated)
    tables = editable(ts, in_ticks=model.life is not None, has_generation_time=ticks is not None)
    index = chromosome_of(tables, model, name)
    if tables.sequence_length != (length := model.chromosomes[index].length):
        what = "The tree sequence" if name is None else f"Chromosome '{name}'"
        raise ValueError(f"{what} has the length {tables.sequence_length:.15g}, but the model has {length:.15g}")
    if (chromosome := model.chromosomes[index]).windowed:
        warn_of_another_window(tables, chromosome.offset, chromosome.offset + length)
    own_model, own_index = _with_the_ploidy_of(tables, stated, index)
    join = joins.of(tables, own_model, own_index)
    backward = backward_before(own_model, own_index, ancestry_model, join)
    if join:
        note_the_join(tables, join, own_index)
    return _Prepared(tables, index, backward, ticks)


def _with_the_ploidy_of(tables: Tables, stated: Model, index: int) -> tuple[ResolvedModel, int]:
    """Return the model under which a chromosome is completed, and the chromosome's place in it.

    SLiM's genomes can mix haploid and diploid autosomes, which ours cannot. A haploid one gets a model of its own.
    """
    model = resolve_model(stated)
    if not model.is_diploid_autosome(model.chromosomes[index]) or describe_if_known(tables) is None:
        return model, index
    if is_haploid(tables):
        own = None if stated.chromosomes is None else [stated.chromosomes[index]]
        with arguments.located("SLiM's chromosome is haploid"):
            return resolve_model(dataclasses.replace(stated, ploidy=1, selection=(), chromosomes=own)), 0
    noted = read_notes(tables).get("chromosome", {})
    if noted.get("ploidy") == [1, 2]:
        warnings.warn(
            f"Some of SLiM's sampled individuals have one copy of the chromosome '{noted.get('name')}'. It is "
            "completed with the ploidy 2 all the same, so the model's sizes must allow for any haploids",
            stacklevel=4,
        )
    return model, index


def _work(prepared: Iterable[_Prepared], model: ResolvedModel) -> list[Work]:
    """Without long work on trees that are complete already."""
    works = []
    for tables, index, backward, ticks in prepared:
        work = Work(backward, len(sample_ids(tables)), float(tables.nodes.time.max(initial=0)) / (ticks or 1))
        if surely_short(work) or len(uncoalesced_roots(tables, model.chromosomes[index].mapped)):
            works.append(work)
    return works


def _complete(prepared: _Prepared, model: ResolvedModel, seed: int, progress: Progress) -> None:
    tables, index, backward, ticks = prepared
    mapped = model.chromosomes[index].mapped
    if ticks is None:
        complete_trees(tables, mapped, backward, seed, progress)
        return
    node_times = tables.nodes.time.copy()
    mutation_times = tables.mutations.time.copy()
    shift_times(tables, 0, 1 / ticks)
    complete_trees(tables, mapped, backward, seed, progress)
    shift_times(tables, 0, ticks)
    # Scaling there and back rounds, so the rows that were given get their own times again.
    _restore_times(tables, node_times)
    replace_columns(tables.mutations, time=mutation_times)
    # The note makes `sim_mutations` take its rate per generation.
    write_notes(tables, life_cycle={"generation_time": ticks, "earlier_generation_time": ticks})


def _restore_times(tables: Tables, given: Array) -> None:
    """Give the first nodes these times, from which theirs differ by rounding, and keep all nodes in their order."""
    levels, level_of = np.unique(tables.nodes.time, return_inverse=True)
    levels[level_of[: len(given)]] = given
    separate_ties(levels)
    replace_columns(tables.nodes, time=levels[level_of])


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
      Without one, `generation_time` is for another program's tree sequence that counts ticks, as SLiM's do. The model
      stays in generations, and the result in ticks.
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
    models = as_ancestry_models(ancestry_model)
    ticks = None
    if resolved.life is None and generation_time is not None:
        ticks = arguments.number("generation_time", generation_time, minimum=1, maximum=1e9)
    joins = _Joins(generation_time if ticks is None else None, effective_size)

    def completed(prepared: _Prepared, records: ModelRecords) -> TreeSequence:
        _complete(prepared, resolved, seed_after(resolved.seed_of(prepared.place, seed), [prepared.tables]), shown)
        stated = {"ancestry_model": models, "random_seed": seed} | ({} if ticks is None else {"generation_time": ticks})
        record_call(prepared.tables, "recapitate", **records.parameters(prepared.place), **stated)
        return from_valid_tables(prepared.tables)

    if not isinstance(ts, TreeSequenceSet):
        only = _prepared(ts, None, model, models, joins, ticks)
        joins.check()
        warn_if_long(_work([only], resolved), "ancestry_model")
        return completed(only, ModelRecords(model, holder=only.place))
    if not resolved.has_chromosomes:
        raise ValueError(f"A TreeSequenceSet needs a model with chromosomes, named {', '.join(list(ts)[:30])}")
    waiting = {name: _prepared(own, name, model, models, joins, ticks) for name, own in ts.items()}
    if len({prepared.place for prepared in waiting.values()}) < len(waiting):
        raise ValueError("Two names of the TreeSequenceSet mean the same chromosome of the model. Rename one")
    joins.check()
    warn_if_long(_work(waiting.values(), resolved), "ancestry_model")
    records = ModelRecords(model, holder=next(iter(waiting.values())).place)
    return TreeSequenceSet({name: completed(waiting.pop(name), records) for name in ts})
