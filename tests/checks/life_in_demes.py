"""Life cycles with several populations and four kinds of inheritance, against the slow twin and SLiM's figures.

Fathers are much older than mothers, so each chromosome has a generation time of its own.
"""

import json
from pathlib import Path

import demes
import numpy as np
from slots import filled, nodes_by_slot
from whole_life_cycle import MARKER, MARKERS, NEUTRAL, WholeLifeCycle, reproductive_values, stable_state

import fwdrec
from checks import against_recorded, digest, registry, same_means

CHECKS, check = registry()

SCRIPT, FIGURES = Path(__file__).with_suffix(".slim"), Path(__file__).with_suffix(".json")
LENGTH, TICKS, AGES = 10**7, 30, 10
INHERITANCES = {"chr1": "autosome", "X": "X", "Y": "Y", "MT": "maternal"}
SURVIVAL = {"female": [0.8, 0.6, 0.5, 0], "male": [0.7, 0.85, 0.85, 0.85, 0.85, 0.85, 0.85, 0.85, 0.85, 0]}
FECUNDITY = {"female": [0, 2.5, 2.5, 2.5], "male": [0, 0.01, 0.01, 0.01, 0.5, 1]}


def model_of(sizes, migration="moves", **graph):
    """`sizes` has each deme's capacity, or else all its keys."""
    listed = [
        {"name": name} | (own if isinstance(own, dict) else {"epochs": [{"start_size": own}]})
        for name, own in sizes.items()
    ]
    return fwdrec.Model(
        demes.Graph.fromdict({"time_units": "years", "generation_time": 1, "demes": listed} | graph),
        chromosomes=[fwdrec.Chromosome(name, LENGTH, inheritance=kind) for name, kind in INHERITANCES.items()],
        mutation_rate=0.1 / LENGTH,
        recombination_rate=3 / LENGTH,
        male_fraction=0.45,
        life_cycle=fwdrec.LifeTable(SURVIVAL, FECUNDITY, migration=migration),
    )


def founded(size, time, end=0, **ancestors):
    origin = {"ancestors": list(ancestors), "proportions": list(ancestors.values())}
    return {"start_time": time, "epochs": [{"start_size": size, "end_time": end}], **origin}


def flow(source, dest, rate):
    return {"source": source, "dest": dest, "rate": rate}


def pulse(source, dest, time, share):
    return {"sources": [source], "dest": dest, "time": time, "proportions": [share]}


MODELS = {
    "rare migration between unequal sizes": model_of(
        {"A": 150, "B": 50}, migrations=[flow("A", "B", 0.008), flow("B", "A", 0.002)]
    ),
    "a pulse and an admixture": model_of(
        {"A": 110, "B": 70, "C": founded(50, 12, A=0.7, B=0.3)}, pulses=[pulse("B", "A", 22, 0.2)]
    ),
    "a split": model_of(
        {"A": {"epochs": [{"start_size": 120, "end_time": 20}]}, "B": founded(100, 20, A=1), "C": founded(50, 20, A=1)},
        migrations=[flow("B", "C", 0.01)],
    ),
    "by births": model_of(
        {"A": 50, "B": 130, "C": founded(70, 12, A=0.8, B=0.2)},
        "births",
        migrations=[flow("A", "B", 0.02), flow("B", "A", 0.005)],
        pulses=[pulse("A", "B", 22, 0.4)],
    ),
}


def summary(model, ages, sexes, homes, chromosomes):
    """`chromosomes` gives for each name: each copy's neutral alleles, and its share from the first population."""
    found, names = {}, [deme.name for deme in model.demography.demes]
    existing = [home for home, deme in enumerate(model.demography.demes) if deme.end_time == 0]
    for home in existing:
        own, name = homes == home, names[home]
        found |= {
            f"size of {name}": own.sum(),
            f"age in {name}": ages[own].mean(),
            f"males in {name}": sexes[own].mean(),
        }
    for chromosome, (alleles, ancestry) in chromosomes.items():
        owners = homes[filled(INHERITANCES[chromosome], sexes).nonzero()[0]]
        found[f"alleles per copy of {chromosome}"] = alleles.sum(axis=1).mean()
        for home in existing:
            frequency, where = alleles[owners == home].mean(axis=0), f"{chromosome} in {names[home]}"
            found[f"diversity of {where}"] = (2 * frequency * (1 - frequency)).sum()
            found[f"ancestry of {where}"] = ancestry[owners == home].mean()
    return found


def by_fwdrec(model, seed):
    simulation, chromosomes = fwdrec.Simulation(model, TICKS, random_seed=seed, threads=1).run(), {}
    sexes = (simulation.sexes() == "male").astype(int)
    for name, ts in fwdrec.sim_mutations(simulation.tree_sequence(), model.mutation_rate, random_seed=seed).items():
        present = filled(INHERITANCES[name], sexes)
        nodes, tracts = nodes_by_slot(ts, present)[present], ts.local_ancestry()
        lengths = (tracts["right"] - tracts["left"]) * (tracts["population"] == 0)
        ancestry = np.bincount(tracts["sample"], lengths, ts.num_nodes)[nodes] / LENGTH
        chromosomes[name] = (ts.genotype_matrix(samples=nodes) > 0).T, ancestry
    return summary(model, simulation.ages(), sexes, simulation.populations(), chromosomes)


def by_the_twin(twin):
    twin.found(TICKS)
    for _ in range(TICKS):
        twin.tick()
    living, alleles, chromosomes = twin.living, twin.alleles, {}
    for index, (name, inheritance) in enumerate(INHERITANCES.items()):
        copies, own = living.genomes[filled(inheritance, living.sexes)], alleles["chromosome"] == index
        markers = copies[:, own & (alleles["kind"] == MARKER)]
        chromosomes[name] = copies[:, own & (alleles["kind"] == NEUTRAL)], markers.sum(axis=1) / MARKERS
    return summary(twin.model, living.ages, living.sexes, living.homes, chromosomes)


def constants(model):
    """For the script. Each flow has a home, a source, a share, and the last and the first tick in which it acts."""
    graph, shares, values = model.demography, stable_state(model)[1], reproductive_values(model)
    names = [deme.name for deme in graph.demes]
    events = [(each.dest, each.sources[0], each.proportions[0], each.time - 1, each.time - 1) for each in graph.pulses]
    for deme in graph.demes:
        origins = zip(deme.ancestors, deme.proportions, strict=True)
        events += [(deme.name, *origin, deme.start_time - 1, deme.start_time - 1) for origin in origins]
    migrations = [
        (each.dest, each.source, each.rate, each.end_time, min(each.start_time - 1, TICKS)) for each in graph.migrations
    ]

    def flattened(flows):
        rows = [(names.index(home), names.index(source), *rest) for home, source, *rest in flows]
        return np.ravel([*rows, (0, 0, 0, 0, -1)]).tolist()  # Eidos takes no empty list

    found = {
        "TICKS": TICKS,
        "LENGTH": LENGTH,
        "MARKERS": MARKERS,
        "MUTATION_RATE": model.mutation_rate,
        "RECOMBINATION_RATE": model.recombination_rate,
        "MALE_FRACTION": model.male_fraction,
        "BY_BIRTHS": int(model.life_cycle.migration == "births"),
        "NAMES": names,
        "CAPACITIES": [deme.epochs[0].start_size for deme in graph.demes],
        "STARTS": [min(deme.start_time, TICKS + 1) for deme in graph.demes],
        "ENDS": [deme.end_time for deme in graph.demes],
        "EVENTS": flattened(events),
        "MIGRATIONS": flattened(migrations),
    }
    for sex, name in enumerate(("female", "male")):
        tables = {"survival": SURVIVAL[name], "fecundity": FECUNDITY[name]}
        tables |= {"founders": shares[sex, :AGES].round(4).tolist(), "values": values[sex, :AGES].round(4).tolist()}
        found |= {f"{name}_{rate}".upper(): table for rate, table in tables.items()}
    return found


@check(16, {case: case for case in MODELS})
def life_cycle_in_demes(count, seeds, case):
    model, figures = MODELS[case], json.loads(FIGURES.read_text())[case]
    twin = WholeLifeCycle(model, next(seeds))
    theirs, ours = [by_the_twin(twin) for _ in range(count)], [by_fwdrec(model, next(seeds)) for _ in range(count)]
    names = [name for name in theirs[0] if figures["standard errors"][name] > 0]
    ours, theirs = ([[row[name] for name in names] for row in rows] for rows in (ours, theirs))
    yield from same_means([f"{name} in the twin" for name in names], ours, theirs)
    assert (figures["constants"], figures["script sha256"]) == (constants(model), digest(SCRIPT)), (
        "Run validation/slim.py"
    )
    yield from (each._replace(name=f"{each.name} in SLiM") for each in against_recorded(names, ours, figures))
