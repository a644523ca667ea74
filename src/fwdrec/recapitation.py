"""`recapitate`, and the backward phase that follows from a model, also where that has a life cycle."""

from collections.abc import Iterable, Mapping
from typing import Any, overload

from fwdrec.coalescent.ancestry import backward_phase, chromosome_of, complete_trees, editable
from fwdrec.coalescent.backward import Backward
from fwdrec.coalescent.cost import Work, surely_short, warn_if_long
from fwdrec.coalescent.inheritance import backward_in_ticks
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
from fwdrec.tables.roots import uncoalesced_roots
from fwdrec.tree_sequence import TreeSequence, TreeSequenceSet, from_valid_tables


def backward_before(
    model: ResolvedModel, index: int, ancestry_model: Any, founder_time: int, generation_time: Any, effective_size: Any
) -> tuple[Backward, dict[str, Any]]:
    """For a chromosome, with what a result should note of the join."""
    if model.life is None:
        if generation_time is not None or effective_size is not None:
            raise ValueError("generation_time and effective_size serve only a model with a life_cycle")
        return backward_phase(model, ancestry_model, index), {}
    from fwdrec.forward.join import Join

    join, plain = (
        Join(model, founder_time, generation_time, effective_size),
        backward_phase(model, ancestry_model, index),
    )
    if index == 0:
        join.warn_of_earlier_changes()
    backward = backward_in_ticks(
        plain, model, index, founder_time, lambda: (join.pair_times(index), join.generation_time(index))
    )
    return backward, join.notes(index)


def note_the_join(tables: Tables, notes: dict[str, Any]) -> None:
    if notes:
        write_notes(tables, life_cycle=read_notes(tables).get("life_cycle", {}) | notes)


def _prepared(
    ts: Any, name: str | None, model: ResolvedModel, ancestry_model: Any, *stated: Any
) -> tuple[Tables, int, Backward]:
    tables = editable(ts, in_ticks=model.life is not None)
    index, notes = chromosome_of(tables, model, name), read_notes(tables)
    if tables.sequence_length != (length := model.chromosomes[index].length):
        what = "The tree sequence" if name is None else f"Chromosome '{name}'"
        raise ValueError(f"{what} has the length {tables.sequence_length:.15g}, but the model has {length:.15g}")
    if (chromosome := model.chromosomes[index]).windowed:
        warn_of_another_window(tables, chromosome.offset, chromosome.offset + length)
    founder_time = int(notes.get("founder_time", tables.nodes.time.max(initial=0)))
    if stated[0] is None and notes.get("life_cycle", {}).get("stated"):
        stated = notes["life_cycle"]["generation_time"], stated[1]
    backward, joined = backward_before(model, index, ancestry_model, founder_time, *stated)
    if stated[0] is not None:
        joined["generation_time"] = joined["earlier_generation_time"]
    note_the_join(tables, joined)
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
    stated = generation_time, effective_size

    def completed(tables: Tables, index: int, backward: Backward) -> TreeSequence:
        own_seed = seed_after(resolved.seed_of(index, seed), [tables])
        complete_trees(tables, resolved.chromosomes[index].mapped, backward, own_seed, shown)
        record_call(tables, "recapitate", model=summary, ancestry_model=models, random_seed=seed)
        return from_valid_tables(tables)

    if not isinstance(ts, TreeSequenceSet):
        tables, index, backward = _prepared(ts, None, resolved, models, *stated)
        warn_if_long(_work([(tables, index, backward)], resolved), "ancestry_model")
        return completed(tables, index, backward)
    if not resolved.has_chromosomes:
        raise ValueError(f"A TreeSequenceSet needs a model with chromosomes, named {', '.join(list(ts)[:30])}")
    waiting = {name: _prepared(own, name, resolved, models, *stated) for name, own in ts.items()}
    if len({index for _, index, _ in waiting.values()}) < len(waiting):
        raise ValueError("Two names of the TreeSequenceSet mean the same chromosome of the model. Rename one")
    warn_if_long(_work(waiting.values(), resolved), "ancestry_model")
    return TreeSequenceSet({name: completed(*waiting.pop(name)) for name in ts})
