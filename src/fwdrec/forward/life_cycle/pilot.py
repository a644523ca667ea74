"""A short neutral run of one population's life cycle, in whose pedigree we measure how its lineages coalesce.

A small population is run at its own capacity, in many copies side by side, since its effective size is not in
proportion to that of a large one: its size wanders, and it is often short of one sex.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fwdrec.forward.life_cycle.age_structured import rules_at
from fwdrec.forward.life_cycle.coalescence import AGES, MEIOSES, MERGERS, PAIRS, SHARE, Pedigree, Protocol, tally
from fwdrec.forward.life_cycle.ecology import NO_FITNESS, Ecology, Influences, TickRules
from fwdrec.forward.life_cycle.mating import both_parents
from fwdrec.forward.life_cycle.mixing import unseen_travel
from fwdrec.forward.life_cycle.survival import by_group
from fwdrec.model import leslie
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.resolved_life import ResolvedLife
from fwdrec.model.space import share_in_reach
from fwdrec.support import machine
from fwdrec.support.arrays import Array, concatenated, offsets_from, picked
from fwdrec.support.seeds import Purpose, new_generator, new_stream
from fwdrec.tables.inheritance import Inheritance

SETTLING, BLOCK = 4, 4
"""The generations in which lineages settle, and those in which they are then counted. A run's check uses them too."""
_SIZE = 2048
"""The number alive in all copies together. Without space, one population of this size serves for all larger ones."""
_GENERATIONS, _WARM_UP, _LONGEST_WARM_UP = 60, 10, 60
"""The generations that are measured, and the least and the most that come before them."""
_SETTLING_ON_A_MAP = 20
_DENSE, _MOST_PAIRS, _LARGEST_ON_A_MAP = 200, 1e7, 50_000
"""On a map, a past that was larger is measured at up to so many neighbours, pairs of them, and individuals."""
_LEAST_GROWTH = 1.02
_MERGERS, _MOST_STEPS = 40_000, 30_000
_REMEDY = "Give effective_size and generation_time"
_SEED = 0
"""The result is a property of the model, so all runs share it."""


class PilotError(ValueError):
    """The pilot run could not measure a population."""


class Measured(NamedTuple):
    """Ticks per meiosis, and the mean ticks until two copies coalesce for each unit of capacity.

    On a map, lineages that have settled only briefly give the `early_pair_time`, and crossing the map adds the
    generations of `travel` to the pair time.
    """

    generation_time: float
    pair_time: float
    early_pair_time: float
    travel: float


class _Pilot(NamedTuple):
    """The `pedigree` of some copies of a population with this `capacity`, which have `survived` or not.

    `places` are those of birth. It ran until time 0, and was warmed up by the time `oldest`.
    """

    pedigree: Pedigree
    places: Array
    survived: Array
    capacity: float
    oldest: int


_measured: dict[Any, Measured] = {}


def pilot_capacity(life: ResolvedLife, population: int, time: float, capacity: float, latest: float) -> float:
    """The capacity at which a population is measured. Those of about the same size share a pilot.

    On a map, the population's `latest` capacity is measured as it is, and earlier ones to the nearest factor of 2.
    """
    if space := life.space:
        dense = _DENSE / share_in_reach(space, min(space.mating, space.competition))
        affordable = _MOST_PAIRS**0.5 / share_in_reach(space, max(space.mating, space.competition)) ** 0.5
        capacity = min(capacity, max(latest, min(dense, affordable, _LARGEST_ON_A_MAP)))
        return float(latest * 2.0 ** round(math.log2(capacity / latest)))
    occupancy = 1.0 if _needs_help(life, population, time, capacity) else life.occupancy(population, time)
    least = _SIZE / 2 if life.growth_rate(population, time) < 1.001 else 8
    return float(2 ** (round(2 * math.log2(np.clip(capacity * occupancy, least, _SIZE))) / 2) / occupancy)


def _needs_help(life: ResolvedLife, population: int, time: float, capacity: float) -> bool:
    """Whether the table would not fill the pilot's capacity, although its ancestors must have filled theirs."""
    growth = life.growth_rate(population, time)
    return growth < 1.001 or (growth < _LEAST_GROWTH and life.table.regulation == "ceiling" and capacity >= _SIZE)


def measure(
    model: ResolvedModel, life: ResolvedLife, population: int, time: float, capacity: float, kinds: list[Inheritance]
) -> list[Measured]:
    """For each kind of inheritance, under the population's rules at `time`, and at a `pilot_capacity`."""
    rules = _own_rules(model, life, population, time, capacity)
    space = life.space and (life.habitat.shape, life.habitat.tobytes(), *map(repr, vars(life.space).values()))
    arrays = rules.survival, rules.fecundity, *rules.breeding[2:]
    key = (
        *(array.tobytes() for array in arrays),
        rules.strength,
        model.sexed,
        model.ploidy,
        model.legacy,
        capacity,
        space,
    )
    if not all((key, kind.name) in _measured for kind in kinds):
        if len(_measured) > 10_000:
            _measured.clear()
        generations = [max(1.0, np.nan_to_num(life.generation_time(population, time, own.name))) for own in kinds]
        pilot = _surviving_run(life, rules, (population, time), capacity, generations[0])
        travel = _travel(life, pilot)
        for kind, generation in zip(kinds, generations, strict=True):
            _measured[key, kind.name] = Measured(*_coalescence(pilot, kind, generation, bool(life.space)), travel)
    return [_measured[key, kind.name] for kind in kinds]


def _own_rules(model: ResolvedModel, life: ResolvedLife, population: int, time: float, capacity: float) -> TickRules:
    """Those of one population, as yet without a capacity.

    A table that needs help gets it in the survival of all ages alike, which keeps its stable ages, and where a chance
    would pass 1, in its litters.
    """
    whole, own = (
        rules_at(model, life, time, NO_FITNESS),
        slice(population << model.sexed, (population + 1) << model.sexed),
    )
    chances = {name: getattr(whole.breeding, name)[[population]] for name in ("male", "selfing", "cloning")}
    rules = TickRules(
        whole.survival[own], whole.fecundity[own], NO_FITNESS, whole.strength, whole.breeding._replace(**chances)
    )
    if (growth := life.growth_rate(population, time)) == 0:
        raise PilotError(f"Nobody can breed at time {time:g}, so there is no history before it. {_REMEDY}")
    if not _needs_help(life, population, time, capacity):
        return rules
    survival = np.minimum(rules.survival / growth, 1)
    shortfall = -leslie.log_discounted_births(survival[0], life.daughters(population, time), 1)
    # The surplus may take a chance past 1, and the ceiling takes it away again from all ages alike.
    return rules._replace(
        survival=survival * _LEAST_GROWTH, fecundity=rules.fecundity * math.exp(shortfall), strength=-1.0
    )


def _surviving_run(
    life: ResolvedLife, rules: TickRules, where: tuple[int, float], capacity: float, generation: float
) -> _Pilot:
    """A population that mostly dies out must have been larger in its past, so it is measured at a larger capacity."""
    while True:
        pilot = _run(life, rules, where, capacity, generation)
        copies = len(pilot.survived)
        if pilot.survived.mean() >= 0.5 or (pilot.survived.any() and (life.space or copies <= 2)):
            return pilot
        if life.space or copies == 1:
            raise PilotError(
                "The population dies out, or nearly, even without selection, in the pilot run that measures its "
                f"effective size, so the time before the founders is not defined. {_REMEDY}"
            )
        capacity *= 2


class Extent(NamedTuple):
    """A pilot runs `copies` of about `size` individuals for so many `ticks`. The last `oldest` are measured."""

    size: int
    copies: int
    oldest: int
    ticks: int


def extent_of(
    life: ResolvedLife, where: tuple[int, float], capacity: float, generation: float, sexed: int, is_helped: bool
) -> Extent:
    """That of the pilot for a population and a time, `where`, whose generations take about so many ticks."""
    size = max(
        2 << sexed, round(capacity * (1 if is_helped else min(life.occupancy(*where), 10 if life.space else 1e9)))
    )
    # Weak regulation takes many ticks to bring the size to its usual spread.
    warm_up = np.clip(3 * return_time(life, *where), _WARM_UP * generation, _LONGEST_WARM_UP * generation)
    oldest = math.ceil(_GENERATIONS * generation)
    return Extent(size, max(1, _SIZE // size), oldest, oldest + math.ceil(warm_up))


def _run(life: ResolvedLife, rules: TickRules, where: tuple[int, float], capacity: float, generation: float) -> _Pilot:
    sexed, is_helped = rules.breeding.sexed, rules.strength < 0 and life.table.regulation != "ceiling"
    size, copies, oldest, ticks = extent_of(life, where, capacity, generation, sexed, is_helped)
    machine.require_memory(100 * size * copies * ticks / generation, "The pilot run", f"{_REMEDY}.")
    chances: Any = {name: np.repeat(getattr(rules.breeding, name), copies) for name in ("male", "selfing", "cloning")}
    rules = rules._replace(
        survival=np.tile(rules.survival, (copies, 1)),
        fecundity=np.tile(rules.fecundity, (copies, 1)),
        capacities=np.full(copies, capacity),
        breeding=rules.breeding._replace(**chances),
    )
    ecology, stream = Ecology(life, 700), new_stream(_SEED, Purpose.MATING)
    people, groups = _founders(life, ecology, where, sexed, size, copies, ticks)
    rows, parents, born = len(people), [np.zeros((len(people), 2), np.int64)], [people.copy()]
    for time in range(ticks - 1, -1, -1):
        litters, everyone, hurdles, _, _ = ecology.tick(people, groups, rules, Influences(), time, stream)
        order, groups = by_group(everyone, hurdles < 1, copies << sexed)
        new = order[order >= len(people)]
        own = litters.parents[new - len(people)]
        parents.append(np.where(own < 0, -1, people["row"][own]))
        born.append(picked(everyone, new))
        everyone["row"][new], rows = rows + np.arange(len(new)), rows + len(new)
        people = picked(everyone, order)
    all_born = concatenated(born)
    pedigree = Pedigree(
        np.concatenate(parents),
        all_born["group"].copy(),
        all_born["born"].copy(),
        copies,
        sexed,
        rules.breeding.diploid + 1,
    )
    recent = pedigree.groups[pedigree.born < 2 * generation] >> sexed
    survived = np.bincount(recent, minlength=copies) >= 2
    return _Pilot(pedigree, np.column_stack([all_born["x"], all_born["y"]]), survived, capacity, oldest)


def return_time(life: ResolvedLife, population: int, time: float) -> float:
    """Roughly, the ticks in which regulation undoes a chance change in the population's size."""
    return 1 / (1 - 1 / max(life.growth_rate(population, time), _LEAST_GROWTH))


def _founders(
    life: ResolvedLife, ecology: Ecology, where: tuple[int, float], sexed: int, size: int, copies: int, ticks: int
) -> tuple[Array, Array]:
    """The PERSONs of all copies at the stable ages and sexes, and the bounds of their groups."""
    generator, males = new_generator(_SEED, Purpose.FOUNDERS), int(np.clip(size * life.male_share(*where), 1, size - 1))
    counts = [size - males, males] if sexed else [size]
    by_sex = [
        life.draw_ages((where[0] << sexed) + sex, count * copies, where[1], generator).reshape(copies, count)
        for sex, count in enumerate(counts)
    ]
    groups = offsets_from(np.tile(counts, copies))
    people = ecology.founders(groups, np.hstack(by_sex).ravel(), ticks, generator)
    people["row"] = np.arange(len(people))
    return people, groups


def _coalescence(pilot: _Pilot, kind: Inheritance, generation: float, is_on_a_map: bool) -> tuple[float, float, float]:
    """The generation time, the pair time and the early pair time, which differ only on a map."""
    generation = min(generation, pilot.oldest / (2 * _SETTLING_ON_A_MAP))  # a Y can have far longer ones than the rest

    def totals(settling: int, block: int, share: float) -> Array:
        ticks = math.ceil(settling * generation), math.ceil(block * generation)
        protocol = Protocol(*ticks, _MERGERS / len(pilot.survived), share)
        found = tally(pilot.pedigree, kind, generation, (0, pilot.oldest), protocol)[:, :, pilot.survived].sum(
            axis=(1, 2)
        )
        if found[MERGERS] < 100:
            raise PilotError(f"The pilot run saw too few lineages of the inheritance '{kind.name}' merge. {_REMEDY}")
        return np.asarray(found)

    early = totals(SETTLING, BLOCK, SHARE)
    # So few lineages are started that most last to the end. Otherwise the first generations would count for most.
    late = totals(_SETTLING_ON_A_MAP, _GENERATIONS, 1 / _GENERATIONS) if is_on_a_map else early
    pair_time, early_pair_time = (float(own[PAIRS] / own[MERGERS] / pilot.capacity) for own in (late, early))
    return float(early[AGES] / early[MEIOSES]), pair_time, early_pair_time


def _travel(life: ResolvedLife, pilot: _Pilot) -> float:
    if life.space is None:
        return 0.0
    pedigree = pilot.pedigree
    rows = np.flatnonzero(pedigree.born < pilot.oldest)
    rows = rows[:: 1 + len(rows) // _MOST_STEPS]
    parents = both_parents(pedigree.parents[rows])[np.arange(len(rows)), np.arange(len(rows)) % 2]  # each sex in turn
    seen = (_SETTLING_ON_A_MAP + _GENERATIONS) / 2
    return unseen_travel(life.space, life.habitat, pilot.places[rows], pilot.places[parents], seen)
