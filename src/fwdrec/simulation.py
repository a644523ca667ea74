"""The forward phase, step by step."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from fwdrec.forward import allele_views, checkpoint
from fwdrec.forward.keywords import ForwardKeywords, SimulateKeywords, forward_part, spells_out, with_defaults
from fwdrec.forward.life_cycle.mating import both_parents
from fwdrec.forward.mutation_records import one_mutation
from fwdrec.forward.run import Run
from fwdrec.forward.runs import new_run
from fwdrec.forward.sim_forward import Result, forward_result
from fwdrec.model.ancestry_models import AncestryModels
from fwdrec.model.dominance import check_dominance
from fwdrec.model.model import Model
from fwdrec.model.rate_map import require_whole
from fwdrec.model.regions import covers
from fwdrec.pipeline import Pipeline
from fwdrec.support import arguments, files
from fwdrec.support.arrays import Array, frozen
from fwdrec.support.errors import SimulationError
from fwdrec.support.interrupts import deferred_interrupt
from fwdrec.support.progress import Progress
from fwdrec.support.provenance import plain
from fwdrec.support.seeds import Purpose, new_generator
from fwdrec.tables.inheritance import FEMALE, MALE, SEXES

if TYPE_CHECKING:
    from fwdrec.forward.life_run import LifeRun


class Simulation:
    """The forward phase, step by step: run some generations, look, intervene, go on. Looking changes nothing.

    It takes the `model`, `generations` and keywords of `sim_forward`, and two callbacks that are called once per
    generation:

    - `fitness_function(simulation)` returns a factor for each living individual's fitness. It acts wherever genetic
      fitness does. Under a life table with selection on survival, it is called within the tick, after the moves: the
      living then include the newborn, `time` is that of the tick, and nobody has died yet.
    - `mate_choice(simulation, parents)` gets the two parents that the model chose for each offspring, as an
      array of individuals with shape (offspring, 2), and returns those to use instead. With sexes, the mother
      comes first.

    Living individuals are numbered from 0, a population at a time, and females first. Individual i has the genomes
    `ploidy * i` to `ploidy * i + ploidy - 1` on each chromosome, the one from its mother first.

    >>> import fwdrec
    >>> simulation = fwdrec.Simulation(fwdrec.Model(10, sequence_length=1000), 30, random_seed=1).run(20)
    >>> allele = simulation.add_mutation(position=500, s=0.1)
    >>> simulation.time, simulation.allele_frequencies(ids=[allele]).tolist()
    (10, [0.05])
    """

    @spells_out(ForwardKeywords)
    def __init__(
        self,
        model: Model,
        generations: int,
        *,
        fitness_function: Callable[["Simulation"], ArrayLike] | None = None,
        mate_choice: Callable[["Simulation", Array], ArrayLike] | None = None,
        progress: bool | None = None,
        **keywords: Unpack[ForwardKeywords],
    ) -> None:
        """Check all arguments, and create the founders. `progress` says whether `run` shows a bar."""
        run = new_run(model, generations, keywords, "Simulation", steered=bool(fitness_function or mate_choice))
        self._take(run, fitness_function, mate_choice, progress)
        self._run.begin()

    def _take(self, run: Run, fitness_function: Any, mate_choice: Any, progress: bool | None) -> None:
        self._callbacks = {"fitness_function": fitness_function, "mate_choice": mate_choice}
        for name, callback in self._callbacks.items():
            if callback is not None and not callable(callback):
                raise TypeError(f"{name} must be a function, not {arguments.shown(callback)}")
        self._state, self._progress = run, Progress.of(progress)
        self._running = self._broken = self._changed = False
        self._generator: tuple[tuple[int, int], np.random.Generator] | None = None

    @property
    def _run(self) -> Run:
        if self._broken:
            raise SimulationError("This simulation was stopped in the middle of a generation, and cannot go on")
        return self._state

    def _outside_callbacks(self, what: str) -> Run:
        if self._running:
            raise SimulationError(f"A callback can look, but cannot call {what}(). Call it between calls of run()")
        return self._run

    def run(self, generations: int | None = None) -> "Simulation":
        """Run so many `generations`, or to the end or its `Stop`, and return this simulation. Ctrl-C only pauses it."""
        run = self._outside_callbacks("run")
        left = run.time - run.schedule.end
        steps = left if generations is None else arguments.whole("generations", generations)
        if steps > left:
            raise ValueError(f"Cannot run {steps} more generations: {left} are left")
        target = run.time - steps
        fitness_function, mate_choice = self._callbacks.values()
        judge, after_mating = self._judge if fitness_function else None, self._choose_mates if mate_choice else None
        self._running = self._settled = True
        try:
            with deferred_interrupt() as pressed, self._progress.phase("forward", steps) as report:
                while run.time > target and not (pressed or run.finished):
                    self._settled = False
                    run.step(run.time - 1 if judge or after_mating else target, after_mating, judge)
                    self._settled = True
                    report(steps - (run.time - target))
                self._settled = False
                run.history.wait()
                self._settled = True
        finally:
            self._running, self._broken = False, not self._settled
            if self._settled:
                run.history.wait()
            run.workers.close()
        return self

    def _judge(self) -> Array:
        """The checked factors of the `fitness_function`. An error in it leaves the run as it was before this step."""
        self._settled = True
        factors = arguments.floats("What fitness_function returns", self._callbacks["fitness_function"](self))
        if factors.shape != (self.num_individuals,) or not ((factors >= 0) & (factors < np.inf)).all():
            raise ValueError(
                f"fitness_function must return {self.num_individuals} finite numbers of at least 0, "
                "one for each individual"
            )
        self._settled = False
        return factors

    def _choose_mates(self, parents: Array) -> None:
        """Rewrite those `parents` that the callback changes."""
        proposed = both_parents(parents)
        chosen = np.asarray(self._callbacks["mate_choice"](self, proposed.copy()))
        if chosen.shape != proposed.shape:
            raise ValueError(f"mate_choice must return an array of shape {proposed.shape}, not {chosen.shape}")
        chosen = arguments.ids("What mate_choice returns", chosen.ravel(), self.num_individuals, distinct=False)
        chosen = chosen.reshape(-1, 2)
        changed = (chosen != proposed).any(axis=1)
        if self._state.model.sexed and (self._state.living.sexes()[chosen[changed]] != [FEMALE, MALE]).any():
            raise ValueError("mate_choice must return a female and then a male for each offspring that it changes")
        parents[changed] = chosen[changed]

    @property
    def time(self) -> int:
        """The birth time of the living generation: the generations before the present."""
        return self._state.time

    @property
    def finished(self) -> bool:
        """Whether the run has reached its end, or its `Stop`."""
        return self._state.finished

    @property
    def num_individuals(self) -> int:
        """How many are alive, in all populations together."""
        return self._run.living.num_individuals

    @property
    def rng(self) -> np.random.Generator:
        """Randomness for callbacks that follows from the seed and the generation, so that runs can be repeated."""
        key = self._run.attempt, self.time
        if self._generator is None or self._generator[0] != key:
            self._generator = key, new_generator(self._run.seed, Purpose.INTERVENTIONS, *key, 1)
        return self._generator[1]

    def populations(self) -> Array:
        """Each individual's population id."""
        return self._run.living.populations()

    def sexes(self) -> Array:
        """Each individual's sex, "female" or "male", in a model with a `male_fraction`."""
        if not self._run.model.sexed:
            raise ValueError("The individuals are hermaphrodites: the model has no male_fraction")
        return np.array(SEXES)[self._run.living.sexes()]

    def _genomes(self, population: Any) -> slice:
        run = self._run
        genomes = run.living.genomes_of(None if population is None else run.model.timeline.index(population))
        if genomes.start == genomes.stop and population is not None:
            raise ValueError(f"Population {population!r} does not exist, or is empty, at time {self.time}")
        return genomes

    def alleles(self, population: str | int | None = None) -> Array:
        """The alleles that segregate anywhere, from left to right, with their frequency overall or in `population`.

        The fields are `id`, `position`, `time`, `s`, `h`, `effect` (for traits) and `frequency`, among the copies that
        exist. In a model with chromosomes, `chromosome` gives the place of each one's in the model. An s that varies is
        shown as it acts now in `population`, or by default in the first one that has individuals.
        """
        return allele_views.allele_table(self._run, self._genomes(population))

    def allele_frequencies(self, population: str | int | None = None, *, ids: ArrayLike | None = None) -> Array:
        """The frequencies of `alleles()`, or of those with these `ids`, which may be lost or fixed.

        They are overall, or in `population`.
        """
        return allele_views.frequencies(self._run, self._genomes(population), ids)

    def genotypes(self, ids: ArrayLike | None = None) -> Array:
        """1 where a genome has an allele, with shape (alleles, individuals, ploidy), for `alleles()` or `ids`.

        It is -1 where an individual has no such copy, as for a male's second X.
        """
        return allele_views.genotypes(self._run, ids)

    def fitnesses(self) -> Array:
        """Each individual's fitness from the segregating alleles and the traits, before any `fitness_function`.

        Fixed alleles do not count, unless they are lethal. With a life cycle they do: fitness is absolute.
        """
        return self._run.engine.fitnesses()

    def genetic_values(self) -> Array:
        """Shape (individuals, traits). Fixed alleles count."""
        return frozen(self._run.engine.traits()[:, 0])

    def phenotypes(self) -> Array:
        """Shape (individuals, traits): genetic values with environmental noise."""
        return frozen(self._run.engine.traits()[:, 1])

    def _for_intervention(self, what: str) -> Run:
        run = self._outside_callbacks(what)
        if run.restart_points:
            raise SimulationError(
                f"{what}() cannot be used while a Sweep with min_frequency, bounds or a Stop may still send the run "
                "back in time"
            )
        self._changed = True
        return run

    def remember(self, individuals: ArrayLike) -> None:
        """Make these living `individuals` samples of the result."""
        run = self._for_intervention("remember")
        keys = run.living.keys()[arguments.ids("individuals", individuals, self.num_individuals)]
        run.remember(keys[~np.isin(keys, run.observed.remembered)])

    def _with_life_cycle(self, what: str, *, changing: bool = False) -> "LifeRun":
        if self._run.model.life is None:
            raise ValueError(f"{what}() needs a model with a life_cycle")
        return cast("LifeRun", self._for_intervention(what) if changing else self._run)

    def _existing(self, population: str | int) -> int:
        timeline = self._run.model.timeline
        if not timeline.epoch_at(self.time).alive[index := timeline.index(population)]:
            raise ValueError(f"Population {population!r} does not exist at time {self.time}")
        return index

    @property
    def extinct(self) -> bool:
        """Whether nobody is alive, which ends a run with a life cycle."""
        return self.num_individuals == 0

    def ages(self) -> Array:
        """Each individual's age in ticks, with a life cycle. Those born in the latest tick have age 0."""
        return np.asarray(self._with_life_cycle("ages").living.people["born"] - self.time)

    def positions(self) -> Array:
        """Each individual's x and y, with shape (individuals, 2), in a model with `space`."""
        run = self._with_life_cycle("positions")
        if run.life.space is None:
            raise ValueError("positions() needs a model with space")
        return np.column_stack([run.living.people["x"], run.living.people["y"]])

    def remove(self, individuals: ArrayLike) -> None:
        """Kill these living `individuals`, with a life cycle. The others are numbered anew, in the same order."""
        run = self._with_life_cycle("remove", changing=True)
        run.relocate(arguments.ids("individuals", individuals, self.num_individuals), None)

    def move(self, individuals: ArrayLike, population: str | int) -> None:
        """Move these living `individuals` to a `population`, with a life cycle. Everyone is numbered anew."""
        run = self._with_life_cycle("move", changing=True)
        run.relocate(arguments.ids("individuals", individuals, self.num_individuals), self._existing(population))

    def set_capacity(self, population: str | int, size: float | None) -> None:
        """Give a `population` the carrying capacity `size` from the next tick on. None returns to the demography's."""
        run = self._with_life_cycle("set_capacity", changing=True)
        index = run.model.timeline.index(population)
        run.living.set_capacities[index] = np.nan if size is None else arguments.number("size", size, minimum=0)
        run.end_what_is_shown()  # from here on, the run is no longer under the founders' model

    def add_mutation(
        self,
        position: float,
        s: float,
        h: float = 0.5,
        *,
        genome: int | None = None,
        population: str | int | None = None,
        chromosome: str | int | None = None,
    ) -> int:
        """Put a new allele into one living `genome`, by default a random one, of `population` if given.

        `position` is in bases, and the fitnesses are 1, 1 + `h` * `s` and 1 + `s`. `chromosome` is a
        name, and is needed where there are several. With a life cycle, the genome is a newborn's. Returns the
        allele's id.
        """
        run = self._for_intervention("add_mutation")
        index = run.model.chromosome_index(chromosome, "add_mutation")
        pool, genomes = run.pools[index], self._genomes(population)
        local = arguments.number("position", position) - pool.chromosome.offset
        if not covers(pool.chromosome.mapped, np.array([local]))[0]:
            raise ValueError(f"position {position} is unmapped or outside the sequence")
        if run.model.discrete:
            require_whole("Positions", position)
        s, h = arguments.number("s", s, minimum=-1e100, maximum=1e100), check_dominance(h)
        members = pool.copies_in(genomes)
        if genome is not None:
            members = members[
                members == arguments.whole("genome", genome, minimum=genomes.start, maximum=genomes.stop - 1)
            ]
            if len(members) == 0:
                raise ValueError(
                    f"Genome {genome} is vacant: its individual has no such copy of '{pool.chromosome.name}'"
                )
            if len(run.living.newborn(members)) == 0:
                raise ValueError(f"A new allele arises in a newborn, and genome {genome} belongs to someone older")
        mutation = pool.placed(one_mutation(id=pool.new_id(), position=local, time=self.time, s=s, h=h, selection=-1))
        allele = int(allele_views.public_ids(run, index, mutation["id"][0]))
        origin = run.new_origin(
            mutation, members, new_generator(run.seed, Purpose.INTERVENTIONS, run.attempt, allele, 2)
        )
        run.history.hold(index, mutation, origin.keys)
        pool.add(mutation, np.array([[origin.carriers[0], 0]]))
        run.engine.evaluate()
        run.look_again()
        return allele

    def set_s(self, allele_id: int, s: float) -> None:
        """Give the allele `allele_id` the selection coefficient `s` from now on, in all populations.

        The result shows the last s. For an allele that is lost, nothing changes.
        """
        run, s = self._for_intervention("set_s"), arguments.number("s", s, minimum=-1e100, maximum=1e100)
        if self.allele_frequencies(ids=[allele_id])[0] == 0:
            return
        local, index = divmod(int(allele_id), len(run.pools))
        run.pools[index].set_s(local, s)
        run.engine.evaluate()
        others = run.observed.changed_ids != allele_id
        ids, values = (
            np.append(run.observed.changed_ids[others], allele_id),
            np.append(run.observed.changed_s[others], s),
        )
        run.observed = replace(run.observed, changed_ids=ids, changed_s=values)
        run.look_again()

    def tree_sequence(self) -> Result:
        """The history so far: a `TreeSequence`, or a `TreeSequenceSet` if the model has chromosomes.

        Before the end, its samples are everyone alive, at `time`, and the ancient samples.
        """
        run = self._outside_callbacks("tree_sequence")
        if not run.finished:
            run.storage.require_room_for(run.living.num_genomes)
            run.simplify()  # the same work as tracing them all, and it need not be done again
        run.history.wait()
        callbacks = {name: call for name, call in self._callbacks.items() if call}
        return forward_result(run, Progress.of(False), "Simulation", last=False, time=self.time, **callbacks)

    def finish(
        self,
        *,
        ancestry_model: AncestryModels | None = None,
        keep_founders: bool = False,
        generation_time: float | None = None,
        effective_size: float | Mapping[str, float] | None = None,
    ) -> Result:
        """Take the samples now, and return what `simulate` would: with complete trees and neutral mutations.

        `ancestry_model`, `keep_founders`, `generation_time` and `effective_size` are as in `simulate`.
        The simulation stays as it is, and can go on.
        """
        run = self._outside_callbacks("finish").ended_now()
        given = {"ancestry_model": ancestry_model, "keep_founders": keep_founders, "effective_size": effective_size}
        if generation_time is not None:
            run.keywords = {**run.keywords, "generation_time": generation_time}
        pipeline = Pipeline(run, with_defaults(SimulateKeywords, given, "finish"), may_seed=False)
        run.history.wait()
        return pipeline.result_so_far(self._progress)

    def save(self, path: files.PathLike) -> None:
        """Write a checkpoint to `path`, from which the run goes on exactly as it would have."""
        run = self._outside_callbacks("save")
        with contextlib.closing(run.workers):
            callbacks = [name for name, call in self._callbacks.items() if call]
            checkpoint.save(run, path, {"callbacks": callbacks, "rng": plain(self.rng.bit_generator.state)})

    @classmethod
    def load(
        cls,
        path: files.PathLike,
        *,
        model: Model | None = None,
        fitness_function: Callable[["Simulation"], ArrayLike] | None = None,
        mate_choice: Callable[["Simulation", Array], ArrayLike] | None = None,
        threads: int | None = None,
        memory_budget: float | None = None,
        scratch_dir: files.PathLike | None = None,
        progress: bool | None = None,
    ) -> "Simulation":
        """Go on from the checkpoint at `path`, with any `threads`, `memory_budget`, `scratch_dir` and `progress`.

        Functions are not stored: pass the callbacks again, and a `model` that holds any. A `model` that differs from
        the checkpoint's is refused.
        """
        run, extra = checkpoint.load(
            path, model, {"threads": threads, "memory_budget": memory_budget, "scratch_dir": scratch_dir}
        )
        simulation = object.__new__(cls)
        simulation._take(run, fitness_function, mate_choice, progress)
        given = [name for name, call in simulation._callbacks.items() if call]
        if given != (saved := extra.get("callbacks", [])):
            raise ValueError(f"The checkpoint was made with the callbacks {saved}, but is loaded with {given}")
        if "rng" in extra:
            simulation.rng.bit_generator.state = extra["rng"]
        return simulation


def as_arguments(simulation: Simulation) -> tuple[Model, int, dict[str, Any]]:
    """The model, the generations and the keywords with which it was made, less its seed and threads."""
    run = simulation._run
    if run.time != run.generations or simulation._changed:
        raise ValueError("This Simulation has been run or changed. Give a new one, and its interventions as steer=")
    keywords = {name: value for name, value in run.keywords.items() if name not in ("random_seed", "threads")}
    return run.source, run.stated_generations, keywords | simulation._callbacks


def simulate_steered(
    model: Model,
    generations: int,
    fitness_function: Any = None,
    mate_choice: Any = None,
    steer: Callable[[Simulation], object] | None = None,
    **given: Any,
) -> Result:
    """`simulate`, with a `Simulation` as its forward phase."""
    keywords, quiet = with_defaults(SimulateKeywords, given, "replicates"), Progress.of(False)
    pipeline, simulation = (
        Pipeline(new_run(model, generations, forward_part(keywords), steered=True), keywords),
        object.__new__(Simulation),
    )
    simulation._take(pipeline.run, fitness_function, mate_choice, False)
    pipeline.seed_founders(quiet)
    pipeline.run.begin()
    if steer:
        steer(simulation)
    simulation.run()
    return pipeline.result_so_far(quiet)
