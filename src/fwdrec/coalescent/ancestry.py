"""`sim_ancestry` and `recapitate`."""

import math
import warnings
from collections.abc import Iterator
from typing import Any, overload

import numpy as np

from fwdrec.coalescent.backward import PROGRESS_STEPS, Backward
from fwdrec.coalescent.cost import Work, warn_if_long
from fwdrec.coalescent.inheritance import chromosome_backward
from fwdrec.formats.slim.description import describe_if_known
from fwdrec.formats.slim.vacancy import is_haploid
from fwdrec.model.ancestry_models import AncestryModels, as_ancestry_models
from fwdrec.model.demography.builder import DemographyLike, as_demography, timeline_of
from fwdrec.model.peer_types import ForeignTables, ForeignTreeSequence
from fwdrec.model.rate_map import Rate, as_rate_map, resolve_length, summarise_map
from fwdrec.model.recombination import Recombination
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.samples import Samples, add_samples, new_tables, resolve_samples
from fwdrec.support import arguments, foreign
from fwdrec.support.arrays import Array
from fwdrec.support.progress import Progress
from fwdrec.support.seeds import replicate_seed, resolve_seed
from fwdrec.tables.annotations import read_notes
from fwdrec.tables.collection import Tables
from fwdrec.tables.editing import record_call
from fwdrec.tables.founders import require_founders
from fwdrec.tables.gaps import cut_gaps, require_room_for_gaps
from fwdrec.tables.history_seed import seed_after
from fwdrec.tables.roots import uncoalesced_roots
from fwdrec.tables.segments import SEGMENT
from fwdrec.tables.time_units import require_calibrated, require_generations
from fwdrec.tree_sequence import TableCollection, TreeSequence, from_valid_tables


def sample_roots(tables: Tables, mapped: Array) -> Array:
    """The root SEGMENTs of tables that hold only samples."""
    count = len(tables.nodes) if len(tables.nodes) > 1 else 0
    roots = np.empty((count, len(mapped)), SEGMENT)
    roots["left"], roots["right"] = mapped.T
    roots["node"] = roots["owner"] = np.arange(count)[:, None]
    return roots.ravel()


def editable(state: Any, *, in_ticks: bool = False, has_generation_time: bool = False) -> Tables:
    """Return a copy of the tables of `state`, once it is sure that their history can be extended back in time.

    The model counts generations unless it is `in_ticks`. If it `has_generation_time`, that converts the tables' times.
    """
    state = foreign.own(state)
    state = TreeSequence(state) if isinstance(state, Tables) else state
    arguments.instance("The tree sequence", state, TreeSequence)
    tables: Tables = state.dump_tables()
    slim = describe_if_known(tables)
    if len(tables.edges.metadata):
        raise ValueError("Edges with metadata cannot be extended back in time")
    if in_ticks and tables.time_units == "generations" and not (slim and slim.has_ages):
        raise ValueError(
            "The tree sequence counts time in generations, but the model has a life_cycle and counts ticks"
        )
    if not in_ticks and "life_cycle" in read_notes(tables):
        raise ValueError("The tree sequence comes from a life cycle, and counts ticks. Recapitate it with that model")
    if has_generation_time:
        require_calibrated(tables.time_units, "completing its history")
        # SLiM's scripts often call the ticks of overlapping generations "generations", to quieten msprime.
        if tables.time_units == "generations" and not (slim and slim.has_ages):
            raise ValueError(
                "The tree sequence counts generations already, so generation_time would serve only a model with a "
                "life_cycle. Leave it out"
            )
    elif not in_ticks and slim and slim.has_ages and tables.time_units == "ticks":
        warnings.warn(
            "The tree sequence counts the ticks of a non-Wright-Fisher model, which are taken as generations for "
            "completing its history. Give recapitate the generation_time in ticks",
            stacklevel=4,
        )
    elif not in_ticks:
        require_generations(tables.time_units, "completing its history")
    return tables


@overload
def sim_ancestry(
    samples: Samples | None = None,
    *,
    demography: DemographyLike | None = None,
    sequence_length: float | None = None,
    discrete_genome: bool = True,
    recombination_rate: Rate = 0,
    gene_conversion_rate: float = 0,
    gene_conversion_tract_length: float | None = None,
    population_size: float | None = None,
    ploidy: int = 2,
    model: AncestryModels | None = None,
    initial_state: TreeSequence | ForeignTreeSequence | TableCollection | ForeignTables | None = None,
    start_time: float | None = None,
    end_time: float | None = None,
    record_migrations: bool = False,
    record_full_arg: bool = False,
    random_seed: int | None = None,
    num_replicates: None = None,
    progress: bool | None = None,
) -> TreeSequence: ...
@overload
def sim_ancestry(
    samples: Samples | None = None,
    *,
    demography: DemographyLike | None = None,
    sequence_length: float | None = None,
    discrete_genome: bool = True,
    recombination_rate: Rate = 0,
    gene_conversion_rate: float = 0,
    gene_conversion_tract_length: float | None = None,
    population_size: float | None = None,
    ploidy: int = 2,
    model: AncestryModels | None = None,
    initial_state: TreeSequence | ForeignTreeSequence | TableCollection | ForeignTables | None = None,
    start_time: float | None = None,
    end_time: float | None = None,
    record_migrations: bool = False,
    record_full_arg: bool = False,
    random_seed: int | None = None,
    num_replicates: int,
    progress: bool | None = None,
) -> Iterator[TreeSequence]: ...
def sim_ancestry(
    samples: Samples | None = None,
    *,
    demography: DemographyLike | None = None,
    sequence_length: float | None = None,
    discrete_genome: bool = True,
    recombination_rate: Rate = 0,
    gene_conversion_rate: float = 0,
    gene_conversion_tract_length: float | None = None,
    population_size: float | None = None,
    ploidy: int = 2,
    model: AncestryModels | None = None,
    initial_state: TreeSequence | ForeignTreeSequence | TableCollection | ForeignTables | None = None,
    start_time: float | None = None,
    end_time: float | None = None,
    record_migrations: bool = False,
    record_full_arg: bool = False,
    random_seed: int | None = None,
    num_replicates: int | None = None,
    progress: bool | None = None,
) -> TreeSequence | Iterator[TreeSequence]:
    """Simulate the ancestry of `samples`, or complete that of `initial_state`, backward in time.

    The keywords mean what they do in msprime. `demography` may also be a Demes file or graph. The result is
    a `TreeSequence`, or an iterator over `num_replicates` of them.

    - `samples`: a number of individuals, `{population: number}`, or a list of `SampleSet`. Each has `ploidy`
      genomes.
    - `demography`, or `population_size` in individuals for one constant population.
    - `sequence_length`: in bases, with breakpoints at whole numbers if `discrete_genome`.
    - `recombination_rate`: per base and generation, or a `RateMap`.
    - `gene_conversion_rate`: tracts that start per base and generation, of `gene_conversion_tract_length` bases
      on average.
    - `model`: an ancestry model, its name, or a list of them that take turns. By default Hudson's.
    - `initial_state`: tables or a tree sequence whose roots are traced further back, in place of `samples`.
    - `start_time`, `end_time`: in generations ago. Nothing merges before the first, and the run stops at the
      second.
    - `record_migrations`, `record_full_arg`: also keep each move between populations, and a node for each event.
    - `random_seed`: the same seed gives the same result. By default one is drawn, and recorded in the provenance.
    - `progress`: whether to show a progress bar.

    >>> import fwdrec
    >>> ts = fwdrec.sim_ancestry(5, population_size=100, sequence_length=1000, random_seed=1)
    >>> ts.num_samples, ts.num_trees
    (10, 1)
    """
    samples, recombination_rate, model = map(foreign.own, (samples, recombination_rate, model))
    stated = {name: value for name, value in locals().items() if name not in ("initial_state", "progress")}
    if (samples is None) == (initial_state is None):
        raise ValueError("Give either samples or initial_state")
    if demography is not None and population_size is not None:
        raise ValueError("Give either demography or population_size: a demography holds the sizes")
    models, discrete = as_ancestry_models(model), arguments.flag("discrete_genome", discrete_genome)
    if (
        demography is None
        and population_size is None
        and (models[-1].name == "dtwf" or (initial_state is not None and models[-1].name != "fixed_pedigree"))
    ):
        raise ValueError("Give population_size or demography: the default size of 1 would make no sense here")
    history = as_demography(
        demography
        if demography is not None
        else 1
        if population_size is None
        else arguments.number("population_size", population_size, above=0)
    )
    # Only whole generations need whole times. Otherwise times stay as they are, to match end_time and initial_state.
    timeline = timeline_of(history, literal=all(each.name != "dtwf" for each in models))
    ploidy = arguments.whole("ploidy", ploidy, minimum=1, maximum=1000)
    length = resolve_length(sequence_length, [recombination_rate], discrete=discrete)
    if initial_state is not None:
        start = editable(initial_state)
        if ploidy != 1 and is_haploid(start):
            warnings.warn(
                f"initial_state is a haploid chromosome of SLiM's, but is completed with the ploidy {ploidy}. Give "
                "ploidy=1, unless the sizes allow for that",
                stacklevel=2,
            )
        if length not in (None, start.sequence_length):
            raise ValueError(f"initial_state has the sequence length {start.sequence_length:.15g}, not {length:.15g}")
        length = resolve_length(start.sequence_length, [], discrete=discrete)
    elif length is None and (recombination_rate or gene_conversion_rate):
        raise ValueError("A rate of recombination or gene conversion needs sequence_length")
    rates = as_rate_map("recombination_rate", recombination_rate, length or 1.0, discrete=discrete)
    recombination = Recombination(
        rates, rates.mapped_intervals(), discrete, gene_conversion_rate, gene_conversion_tract_length
    )
    if initial_state is None:
        start = new_tables(timeline, rates.sequence_length)
        chosen = resolve_samples(samples, timeline, ploidy)
        if any(sample.sex is not None for sample in chosen):
            raise ValueError("sim_ancestry has no sexes. Leave out the samples' sex, or use simulate with a Model")
        add_samples(start, chosen)
    # A record of every event must not show those in the gaps, so it bridges none.
    bridging = initial_state is None and not record_full_arg and not record_migrations
    traced = recombination.traced if bridging else recombination.mapped
    if initial_state is None:
        require_room_for_gaps(2 * len(start.nodes) * len(recombination.mapped), len(recombination.mapped))
    roots = (sample_roots if initial_state is None else uncoalesced_roots)(start, traced)
    start_time = None if start_time is None else arguments.number("start_time", start_time, minimum=0)
    backward = Backward(
        timeline=timeline,
        recombination=recombination,
        ploidy=ploidy,
        models=models,
        end_time=math.inf
        if end_time in (None, math.inf)
        else arguments.number("end_time", end_time, minimum=start_time or 0),
        full_arg=arguments.flag("record_full_arg", record_full_arg),
        with_migrations=arguments.flag("record_migrations", record_migrations),
    )
    if start_time is not None and models[0].name == "fixed_pedigree":
        raise ValueError("The ancestry model 'fixed_pedigree' does not support start_time")
    if initial_state is not None and models[0].name != "fixed_pedigree":
        require_founders(start, roots, start_is_given=start_time is not None)
    seed, shown = resolve_seed(random_seed), Progress.of(progress)
    if len(roots):
        youngest = max(float(start.nodes.time[roots["owner"]].min()), start_time or 0)
        warn_if_long([Work(backward, len(start.nodes), youngest, youngest if initial_state is None else 0)], "model")
    stated |= {
        "random_seed": seed,
        "recombination_rate": summarise_map(rates),
        "demography": None if demography is None else history,
    }

    if initial_state is not None:
        seed = seed_after(seed, [start])

    def one(own_seed: int, **more: Any) -> TreeSequence:
        tables = start.copy()
        with shown.phase("coalescent", PROGRESS_STEPS) as report:
            backward.run(tables, roots, start_time, own_seed, report)
        if len(traced) < len(recombination.mapped):
            cut_gaps(tables, recombination.mapped)
        record_call(tables, "sim_ancestry", **stated, **more)
        return from_valid_tables(tables)

    def many(count: int) -> Iterator[TreeSequence]:
        return (one(replicate_seed(seed, index), replicate_index=index) for index in range(count))

    return one(seed) if num_replicates is None else many(arguments.whole("num_replicates", num_replicates))


def backward_phase(model: ResolvedModel, ancestry_model: Any, index: int = 0) -> Backward:
    """For the chromosome at `index`. Those of a genome share nothing that changes, so they can run at once."""
    models = as_ancestry_models(ancestry_model)
    if models[-1].duration is not None or models[-1].name == "sweep_genic_selection":
        raise ValueError(f"The last ancestry model, '{models[-1].name}', would end too soon. Put 'hudson' after it")
    return chromosome_backward(model, index, models)


def _founder_time(tables: Tables, roots: Array) -> float:
    """When the youngest founder lived, which is when lineages can begin to merge."""
    require_founders(tables, roots)
    time = tables.nodes.time[roots["owner"]]
    return float(time.min())


def complete_trees(tables: Tables, intervals: Array, backward: Backward, seed: int, progress: Progress) -> None:
    with progress.phase("recapitate", PROGRESS_STEPS) as report:
        roots = uncoalesced_roots(tables, intervals)
        if len(roots):
            on_pedigree = backward.models[0].name == "fixed_pedigree"
            backward.run(tables, roots, None if on_pedigree else _founder_time(tables, roots), seed, report)


def chromosome_of(tables: Tables, model: ResolvedModel, name: str | None) -> int:
    """Which of the model's chromosomes the tables are of, by `name` or else by what we or SLiM noted in them."""
    noted = read_notes(tables).get("chromosome")
    noted = noted if isinstance(noted, dict) else {}
    inheritance = noted.get("inheritance")
    if name is None and not model.has_chromosomes:
        if inheritance not in (None, "autosome"):
            warnings.warn(
                f"The tree sequence has the inheritance '{inheritance}', but is completed as an autosome, since the "
                "model has no chromosomes. List it in Model(chromosomes=[...])",
                stacklevel=4,
            )
        return 0
    slim = describe_if_known(tables)
    # Before SLiM 5 a chromosome had no name, so the one that we noted need not match a model's only chromosome.
    if name is None and not (slim and slim.chromosome is None and len(model.chromosomes) == 1):
        name = noted.get("name") or (slim.chromosome.symbol if slim and slim.chromosome else None)
    if name is None and len(model.chromosomes) > 1:
        raise ValueError("The tree sequence does not say which chromosome it is. Give TreeSequenceSet({name: ts})")
    index = model.chromosome_index(name, "The tree sequence")
    if is_haploid(tables):  # scripts also use single copies for organelles, or sample only the males of haplodiploids
        return index
    if inheritance not in (None, stated := model.chromosomes[index].inheritance.name):
        raise ValueError(f"Chromosome '{name}' has the inheritance '{inheritance}', but the model says '{stated}'")
    return index
