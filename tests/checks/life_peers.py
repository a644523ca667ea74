"""Life cycles against their slow twin, and against SLiM's recorded figures."""

import json
from pathlib import Path

import numpy as np
from whole_life_cycle import NEUTRAL, WholeLifeCycle, stable_state

import fwdrec
from checks import against_recorded, digest, registry, same_means
from fwdrec import LifeTable, Model, Normal, SelectedMutations, Space, Trait

CHECKS, check = registry()

SCRIPT, FIGURES = Path(__file__).with_suffix(".slim"), Path(__file__).with_suffix(".json")
LENGTH, TICKS, EVERY, LONGEST = 10**7, 32, 4, 1000
"""A run of TICKS is looked at after EVERY few. One that is to die out may take the LONGEST."""
NEAR, EDGE = 0.5, 1.0
"""Clumping is the number of others within NEAR, over that in an even scatter. The EDGE is a strip around the map."""


def model_of(size, table, *selection, per_gamete=0.25, **more):
    rates = {"mutation_rate": per_gamete / LENGTH, "recombination_rate": 10 / LENGTH}
    return Model(size, sequence_length=LENGTH, life_cycle=table, selection=selection, **rates, **more)


def plant(**more):
    return LifeTable([0.9], [0, 0.6], **more)


MODELS = {
    "sexes, at every tick": model_of(
        80,
        LifeTable(
            {"female": [0.6, 0.8, 0.9, 0.9, 0.9, 0.5, 0], "male": [0.7, 0.7]},
            {"female": [0, 0, 2, 3], "male": [0, 0.2, 0.2, 1, 4]},
            selection="every_tick",
        ),
        SelectedMutations(0.5, -0.1, 0.2),
        male_fraction=0.4,
    ),
    "at birth, with useful alleles": model_of(
        50,
        LifeTable([0.9, 0.6], [0, 1], regulation="beverton_holt", strength=0.35),
        SelectedMutations(0.4, -0.3, 0.1),
        SelectedMutations(0.1, 0.2, 0.6),
    ),
    "on fecundity": model_of(
        60,
        LifeTable([0.7, 0.5], [0, 1, 2], selection="fecundity", regulation="beverton_holt", strength=0.3),
        SelectedMutations(0.5, Normal(-0.1, 0.1), 0.3),
    ),
    "clumps on a torus": model_of(
        120,
        plant(regulation="beverton_holt", strength=0.3),
        space=Space(10, 8, dispersal=0.25, mating=0.5, competition=0.8, boundary="periodic"),
        per_gamete=0.1,
    ),
    "reflecting edges": model_of(
        100,
        plant(regulation="beverton_holt", strength=0.3),
        space=Space(8, 6, dispersal=0.5, mating=0.4, competition=0.7),
        per_gamete=0.1,
    ),
    "absorbing edges, habitat and sexes": model_of(
        120,
        LifeTable({"female": [0.4, 0.9], "male": [0.5, 0.7]}, {"female": [0, 1, 2], "male": [0, 0.1, 1]}),
        space=Space(8, 6, dispersal=0.7, mating=0.4, competition=0.5, boundary="absorb", habitat=[[1, 3], [0.5, 2]]),
        male_fraction=0.4,
        per_gamete=0.1,
    ),
    "a gradient": model_of(
        100,
        plant(selection="every_tick"),
        Trait(0.5, Normal(0, 0.3), optimum=[[-0.6, 0, 0.3]], width=1),
        space=Space(12, 3, dispersal=0.4, mating=0.6, competition=0.4),
    ),
    "meltdown": model_of(
        16,
        LifeTable([0.7, 0.6], [0, 2], selection="every_tick"),
        SelectedMutations(1, -0.2, 0.2),
        male_fraction=0.5,
        per_gamete=0.5,
    ),
}
DOOMED = MODELS["meltdown"]
IN_SLIM = ["sexes, at every tick", "at birth, with useful alleles", "clumps on a torus", "reflecting edges", "meltdown"]


def look(model, ages, males, places, fitness):
    found = {"size": len(ages), "mean age": ages.mean(), "share of newborn": np.mean(ages == 0)}
    if model.male_fraction:
        found["share of males"] = males.mean()
    if model.selection:
        found["load"] = 1 - fitness.mean()
    if model.space:
        size = np.array([model.space.width, model.space.height])
        pairs = (np.hypot(*(np.subtract.outer(each, each) for each in places.T)) < NEAR).sum() - len(ages)
        found["clumping"] = pairs / (len(ages) * (len(ages) - 1) * np.pi * NEAR**2 / size.prod())
        at_the_edge = (np.minimum(places, size - places).min(axis=1) < EDGE).mean()
        found["density at the edge"] = at_the_edge / (1 - (1 - 2 * EDGE / size).prod())
        found["mean x"], found["mean y"] = places.mean(axis=0)
    return found


def summary(looks, genomes):
    """Means over time, and what the neutral `genomes` of the end have, whose shape is (individuals, 2, alleles)."""
    frequency = genomes.mean(axis=(0, 1))
    return {name: np.mean([each[name] for each in looks]) for name in looks[0]} | {
        "heterozygosity": (genomes[:, 0] != genomes[:, 1]).sum(axis=1).mean(),
        "diversity": (2 * frequency * (1 - frequency)).sum(),
    }


def by_fwdrec(model, seed):
    if model is DOOMED:
        ts = fwdrec.sim_forward(model, LONGEST, random_seed=seed, threads=1)
        return {"time to extinction": LONGEST - ts.extinction_time}
    simulation, looks = fwdrec.Simulation(model, TICKS, random_seed=seed, threads=1), []
    while not simulation.finished:
        ages, males = simulation.run(EVERY).ages(), model.male_fraction and simulation.sexes() == "male"
        looks.append(look(model, ages, males, model.space and simulation.positions(), simulation.fitnesses()))
    neutral = model.mutation_rate * (1 - sum(item.proportion for item in model.selection))
    ts = fwdrec.sim_mutations(simulation.tree_sequence(), neutral, keep=False, random_seed=seed)
    return summary(looks, (ts.genotype_matrix() > 0).T.reshape(simulation.num_individuals, 2, -1))


def by_the_twin(twin):
    ticks, looks = LONGEST if twin.model is DOOMED else TICKS, []
    twin.found(ticks)
    for tick in range(1, 1 + ticks):
        twin.tick()
        if not len(twin.living.ages):
            return {"time to extinction": tick}
        if tick % EVERY == 0:
            looks.append(look(twin.model, *twin.living[:3], twin.fitness(twin.living)))
    return summary(looks, twin.living.genomes[:, :, twin.alleles["kind"] == NEUTRAL])


def constants(model):
    """For the script. Lists by sex and age have the females first."""
    table, space, shares = model.life_cycle, model.space, stable_state(model)[1]
    found = {
        "K": model.demography,
        "TICKS": LONGEST if model is DOOMED else TICKS,
        "EVERY": EVERY,
        "LENGTH": LENGTH,
        "NEAR": NEAR,
        "EDGE": EDGE,
        "MUTATION_RATE": model.mutation_rate,
        "RECOMBINATION_RATE": model.recombination_rate,
        "MALE_FRACTION": model.male_fraction or 0,
        "AT_BIRTH": int(table.selection == "at_birth"),
        "STRENGTH": table.strength or 0,
        "BOUNDARY": {"periodic": "periodic", "reflect": "reflecting", None: "none"}[space and space.boundary],
    }
    for sex, name in enumerate(("female", "male")):
        found[f"{name.upper()}_FOUNDERS"] = np.trim_zeros(shares[sex].round(4), "b").tolist() or [0]
        for rate in ("survival", "fecundity"):
            given = getattr(table, rate)
            found[f"{name}_{rate}".upper()] = list(given[name] if isinstance(given, dict) else given)
    for name in ("proportion", "s", "h"):
        found[name.upper()] = [*(getattr(item, name) for item in model.selection), 0, 0][:2]
    for name in ("width", "height", "dispersal", "mating", "competition") if space else ():
        found[name.upper()] = getattr(space, name)
    return found


@check(6, {case: case for case in MODELS if case not in IN_SLIM})
@check(9, {case: case for case in IN_SLIM})
def whole_life_cycle(count, seeds, case):
    model = MODELS[case]
    twin, count = WholeLifeCycle(model, next(seeds)), count * (3 if model is DOOMED else 1)
    theirs, ours = [by_the_twin(twin) for _ in range(count)], [by_fwdrec(model, next(seeds)) for _ in range(count)]
    names = list(theirs[0])
    ours, theirs = ([[row[name] for name in names] for row in rows] for rows in (ours, theirs))
    yield from same_means([f"{name} in the twin" for name in names], ours, theirs)
    if case in IN_SLIM:
        figures = json.loads(FIGURES.read_text())[case]
        stated = figures["constants"], figures["script sha256"]
        assert stated == (constants(model), digest(SCRIPT)), "Run validation/slim.py"
        yield from (each._replace(name=f"{each.name} in SLiM") for each in against_recorded(names, ours, figures))
