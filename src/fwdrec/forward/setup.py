"""All that is settled before a forward phase begins. Building it checks every argument."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fwdrec.forward.founder_alleles import founder_records
from fwdrec.forward.keywords import ForwardKeywords, with_defaults
from fwdrec.forward.life_cycle.cohorts import Cohorts
from fwdrec.forward.life_cycle.schedule import MAX_GENERATIONS, Schedule
from fwdrec.forward.mutation_records import MAX_CLASSES
from fwdrec.forward.prior.founders import Prior
from fwdrec.forward.prior.initial_state import InitialState, seed_on
from fwdrec.forward.sampling import SamplePlan
from fwdrec.forward.storage import Storage
from fwdrec.forward.sweeps.plan import SweepPlan
from fwdrec.forward.watching.stopping import Stopping
from fwdrec.forward.watching.watch import Watch
from fwdrec.forward.workers import Workers
from fwdrec.model.model import Model, resolve_model
from fwdrec.model.model_records import ModelRecords
from fwdrec.model.samples import own_copy
from fwdrec.support import arguments, foreign, machine
from fwdrec.support.arrays import Array
from fwdrec.support.seeds import resolve_seed
from fwdrec.tables.gaps import require_room_for_gaps


class Resumed(NamedTuple):
    """What a checkpoint settles for the run that goes on from it, because its stored history depends on it.

    `seed` is that of the random streams. A run of the first release keeps its crossovers in bases, and so has
    `may_use_map` false.
    """

    seed: int
    may_use_map: bool


class Setup(ABC):
    """The founders are born at `generations`, and the last generation at `schedule.end`, unless the run stops early.

    `keywords` are as the user gave them, with defaults and `random_seed` filled in. All random streams follow from
    `seed`, which also depends on the `initial_state`. `priors` are by chromosome.
    A run is `steered` if its user's functions act on it. Where the founders differ in age, `founder_births` has their
    birth times.
    """

    cohorts: Cohorts
    founder_births: Array | None = None
    holder = 0
    """The place of the chromosome that stores what a genome of many stores only once."""
    _plan_kind = SamplePlan

    def __init__(
        self,
        model: Model,
        generations: int,
        given: Mapping[str, Any],
        caller: str,
        resumed: Resumed | None,
        steered: bool,
    ) -> None:
        self.keywords = keywords = with_defaults(ForwardKeywords, given, caller)
        self.source, self.model = model, resolve_model(model)
        resolved, ploidy = self.model, self.model.ploidy
        if ploidy > 2:
            raise ValueError(f"The forward phase takes ploidy 1 or 2, not {ploidy}. sim_ancestry takes any")
        if len(resolved.selection) > MAX_CLASSES:
            raise ValueError(f"selection may have at most {MAX_CLASSES:,} entries, not {len(resolved.selection):,}")
        keywords["initial_state"] = foreign.own(keywords["initial_state"])
        self.stated_generations = arguments.whole("generations", generations, maximum=MAX_GENERATIONS)
        self.schedule = Schedule(
            resolved.timeline, self.stated_generations, ploidy, self._males() if resolved.sexed else None
        )
        self.generations = self.schedule.generations
        stated_seed = keywords["random_seed"] = resolve_seed(keywords["random_seed"])
        self.seed = resumed.seed if resumed else seed_on(keywords["initial_state"], stated_seed)
        self.pedigree_generations = arguments.whole(
            "pedigree_generations", keywords["pedigree_generations"], maximum=self.generations - self.schedule.end
        )
        keywords["samples"] = own_copy(keywords["samples"])
        threads = machine.available_cores() if keywords["threads"] is None else keywords["threads"]
        self.workers = Workers(arguments.whole("threads", threads, minimum=1, maximum=1024))
        self.storage = Storage(resolved, self.schedule, keywords)
        size = 100 * self.storage.genomes * self.pedigree_generations * len(resolved.chromosomes)
        machine.require_memory(size, "The pedigree", "Lower pedigree_generations.")
        self.plan = self.first_plan = self._plan_kind(keywords["samples"], resolved, self.schedule, self.seed)
        self.storage.require_room_for(self.sampled_genomes)
        if keywords["generation_time"] is not None:
            arguments.number("generation_time", keywords["generation_time"], minimum=1, maximum=1e9)
        self._found_population()
        monitor, stop = keywords["monitor"], keywords["stop"]
        self.watch = None if monitor is None else Watch(monitor, resolved, self.storage.generations, self.seed)
        self.stopping = None if stop is None else Stopping(stop, resolved, self.watch)
        self.sweeps = SweepPlan(resolved, self.schedule, self.cohorts, self.stopping)
        self.founder_alleles = [
            founder_records(resolved, index, self.generations, self.seed) for index in range(len(resolved.chromosomes))
        ]
        for index, item in resolved.founder_alleles:
            for name in item.frequencies if isinstance(item.frequencies, dict) else ():
                if not resolved.timeline.epoch_at(self.generations).alive[
                    resolved.timeline.index(arguments.text("A population in frequencies", name))
                ]:
                    raise ValueError(f"selection[{index}]: '{name}' has no founders at time {self.generations}")
        self.initial_state: InitialState | None = None
        self.priors: Sequence[Prior | None] = [None] * len(resolved.chromosomes)
        if keywords["initial_state"] is not None:
            self.found_on(keywords["initial_state"])
        self.sweeps.has_other_forces |= steered or any(prior and len(prior.selected.alleles) for prior in self.priors)
        if not resumed:
            self.sweeps.require_hope()

    def _males(self) -> Callable[[Array, Array], Array]:
        """Their numbers, for some times and the sizes then."""
        return self.model.males

    @abstractmethod
    def _found_population(self) -> None:
        """Make the founders, and `cohorts`."""

    def ticks_per_generation(self, chromosome: int) -> float:
        """What multiplies the times of an earlier history."""
        return 1

    @property
    def oldest_birth(self) -> int:
        return self.generations if self.founder_births is None else int(self.founder_births.max())

    @property
    def sampled_genomes(self) -> int:
        """In the forward phase, with vacant slots."""
        last = int(self.schedule.bounds([self.schedule.end])[0, -1])
        return self.model.ploidy * (
            last if self.plan.everyone else sum(each.size for each in self.plan.sets if each.time <= self.generations)
        )

    @property
    def old_genomes(self) -> int:
        """Those of the samples that are older than the founders."""
        return sum(each.size * each.ploidy for each in self.plan.old)

    @functools.cached_property
    def model_records(self) -> ModelRecords:
        return ModelRecords(self.source, self.holder)

    def require_room_for_result(self) -> None:
        """Each mapped stretch gives each sample an edge, and about one more above it."""
        stretches = max(len(chromosome.mapped) for chromosome in self.model.chromosomes)
        if self.generations > self.schedule.end and stretches > 1:
            require_room_for_gaps(2 * self.sampled_genomes * stretches, stretches)

    def found_on(self, initial_state: Any) -> None:
        self.initial_state = InitialState(
            initial_state, self.model, self.schedule, self.plan.old, self.founder_births, self.ticks_per_generation
        )
        self.priors = self.initial_state.priors
        for prior, alleles in zip(self.initial_state.priors, self.founder_alleles, strict=True):
            if np.isin(alleles["position"], prior.selected.from_founders).any():
                raise ValueError(
                    "initial_state has its own FounderAlleles at the same positions, which go on by themselves. Leave "
                    "them out of this model"
                )

    def population_rows(self, chromosome: int) -> Array:
        """Of the model's populations, in a chromosome's result."""
        prior = self.priors[chromosome]
        return prior.population_ids if prior else np.arange(len(self.model.timeline.names), dtype=np.int32)

    def population_names(self, chromosome: int) -> list[str]:
        prior = self.priors[chromosome]
        return prior.population_names if prior else self.model.timeline.names
