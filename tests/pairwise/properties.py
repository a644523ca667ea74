"""What must hold for every design."""

import collections
import contextlib
import functools
import itertools
import re
import traceback
import warnings
from typing import NamedTuple

import numpy as np
from descent import allele_carriers, by_allele
from loads import Allele, direct_statistics, rows_at, same_but_for_the_series
from poison import poisoned
from slots import chromosomes_of, dose, filled, inheritances, nodes_by_slot, sexes_of
from whole_model import SEXES, effects_in, trait_fitness, value_at

import fwdrec
from pairwise import life_properties
from pairwise.features import SET_S, design_of
from pairwise.routes import DETOURS, Routes

LEGITIMATE = (
    "the population dies out|No branch at the sweep's position|did not end at min_frequency"
    "|arises in a newborn|passes the limit of|or raise max_tries"
)
"""The errors that a valid model may end in."""
SINGLE_ALLELES = fwdrec.Sweep | fwdrec.FounderAlleles


class Verdict(NamedTuple):
    faults: list
    error: str | None = None  # the legitimate one that ended the forward phase


def examine(seed, names=None):
    """To shrink a failure, pass fewer of the `names` in `features_of(seed)`."""
    return verdict_on(design_of(seed, names))


def verdict_on(design):
    """Run a design plainly, and by all detours at once with garbage in its buffers."""
    faults = []

    def attempt(label, function):
        """What the function returns, the text of a legitimate error, or None after a fault."""
        try:
            return function()
        except Exception as error:
            if isinstance(error, fwdrec.SimulationError) and re.search(LEGITIMATE, str(error)):
                return str(error)
            if isinstance(error, ValueError) and "pilot run" in str(error):
                return str(error)
            place = traceback.extract_tb(error.__traceback__)[-1]
            faults.append(f"{label}: {type(error).__name__} in {place.name}: {error}")

    def compare(label, function, expected):
        found = attempt(label, function)
        if found is not None and expected is not None and (parts := differences(found, expected)):
            faults.append(f"{label}: another result: {parts}")
            return False
        return True

    def by_way_of(*detours):
        with poisoned() if "poison" in detours else contextlib.nullcontext():
            return compare(", ".join(detours), lambda: routes.run(detours, look).tree_sequence(), plain)

    def look(simulation):
        ts = simulation.tree_sequence()
        attempt("validity", lambda: is_valid(ts))
        attempt("individuals", lambda: has_the_same_individuals(ts, routes.model))
        if routes.model.life_cycle:
            for check in life_properties.CHECKS:
                attempt(check.__name__, functools.partial(check, simulation, ts, design))
        if not simulation.extinct and (not simulation.finished or "samples" not in design.settings):
            genome = attempt("the living", lambda: living_chromosomes(simulation, ts, routes)) or []
            for living in genome:
                for check in (has_the_engines_genotypes, keeps_the_right_effects):
                    attempt(check.__name__, functools.partial(check, living))
            if genome:
                attempt("effects", lambda: reports_the_effects_that_acted(genome))
        return ts

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        routes = Routes(design)
        plain = attempt("plain", lambda: look(routes.run()))
        if not by_way_of(*DETOURS, "poison"):
            for detour in (*DETOURS, "poison"):  # to name the cause
                by_way_of(detour)
        if design.all_phases:
            if not design.callbacks and not design.interventions and not needs_mutations(design):
                compare("sim_forward", routes.in_one_call, plain)
            whole = attempt("simulate", lambda: is_complete(routes.all_phases(varied=False), design))
            compare("simulate by detours", lambda: routes.all_phases(varied=True), whole)
            if "monitor" in design.settings and not design.seeded and not isinstance(whole, str | None):
                attempt("finish without watching", lambda: differs_only_by_the_series(routes.unwatched(), whole))
    return Verdict(list(dict.fromkeys(faults)), plain if isinstance(plain, str) else None)


def differences(one, other):
    """The parts in which two outcomes differ. Each is a result or the text of an error."""
    if isinstance(one, str) or isinstance(other, str):
        return [] if one == other else [str(outcome) if isinstance(outcome, str) else "ran" for outcome in (one, other)]
    if one.equals(other, ignore_provenance=True):
        return []
    parts = ("nodes", "edges", "sites", "mutations", "individuals", "populations", "metadata")
    pairs = [(a.tables, b.tables) for a, b in zip(chromosomes_of(one), chromosomes_of(other), strict=True)]
    return [part for part in parts if any(getattr(a, part) != getattr(b, part) for a, b in pairs)] or ["the tables"]


def needs_mutations(design):
    return "heterozygosity" in (getattr(design.settings.get("monitor"), "statistics", None) or ())


def differs_only_by_the_series(one, other):
    assert all(map(same_but_for_the_series, chromosomes_of(one), chromosomes_of(other)))


def is_valid(result):
    for ts in chromosomes_of(result):
        ts.dump_tables().tree_sequence()


def has_the_same_individuals(result, model):
    """Sampled individuals come first, are the same in every chromosome, and have a node for each of their copies."""
    if not model.chromosomes:
        return
    assert list(result) == [each.name for each in model.chromosomes]
    chromosomes, births = chromosomes_of(result), {}
    for ts in chromosomes:
        for node in map(ts.node, ts.samples()):
            birth = node.time, node.population
            assert births.setdefault(node.individual, birth) == birth, f"individual {node.individual} has two births"
    count = 1 + max(births, default=-1)
    assert sorted(births) == list(range(count)), "sampled individuals must come first"
    sexes = sexes_of(chromosomes[0], count)
    parents = [[list(ts.individual(row).parents) for row in range(count)] for ts in chromosomes]
    for ts, inheritance, own in zip(chromosomes, inheritances(model), parents, strict=True):
        assert np.array_equal(sexes_of(ts, count), sexes) and own == parents[0], "individuals differ by chromosome"
        nodes_by_slot(ts, filled(inheritance, sexes, model.ploidy))


def is_complete(result, design):
    """A result of all three phases is valid, has one root wherever it has edges, and gives its pedigree."""
    model = design.model()
    is_valid(result)
    has_the_same_individuals(result, model)
    for ts, inheritance in zip(chromosomes_of(result), inheritances(model), strict=True):
        edges = ts.tables.edges
        for left in ts.breakpoints(as_array=True)[:-1][:: 1 + ts.num_trees // 5]:
            here = (edges.left <= left) & (left < edges.right)
            roots = np.setdiff1d(np.append(edges.parent[here], ts.samples()), edges.child[here])
            assert len(roots) == 1 or not here.any(), f"{len(roots)} roots at {left}"
        if "pedigree_generations" in design.settings and inheritance == "autosome" and result.extinction_time is None:
            ts.pedigree()
    return result


class Living:
    """One chromosome of the living individuals, as a result describes it. They are its first individuals."""

    def __init__(self, simulation, ts, routes, index):
        self.simulation, self.ts, self.routes, self.model, self.index = simulation, ts, routes, routes.model, index
        groups, self.inheritance = by_allele(selected(ts)), inheritances(self.model)[index]
        self.mutations = [group[0] for group in groups]
        self.sexes = sexes = sexes_of(ts, simulation.num_individuals)
        if self.model.male_fraction is not None:
            assert np.array_equal(sexes, np.asarray(simulation.sexes()) == "male"), "the sexes of the living"
        self.present = filled(self.inheritance, sexes, self.model.ploidy)
        nodes = nodes_by_slot(ts, self.present)[self.present]
        self.genotypes = np.full((len(self.mutations), *self.present.shape), -1)
        self.genotypes[:, self.present] = allele_carriers(ts, groups, nodes)
        self.demes = [ts.population(row).metadata["name"] for row in range(ts.num_populations)]
        self.homes = np.asarray(simulation.populations())
        assert np.array_equal(ts.tables.nodes.population[nodes], self.homes[self.present.nonzero()[0]]), "their homes"

    def by_individual(self, function):
        """A function of the name of a deme and a sex, for each individual."""
        groups = list(zip(self.homes.tolist(), self.sexes.tolist(), strict=True))
        values = {(home, sex): function(self.demes[home], sex) for home, sex in set(groups)}
        return np.array([values[group] for group in groups])

    def varying(self, value, default):
        if isinstance(value, fwdrec.Grid):
            return life_properties.in_cells(value.values, self.simulation.positions(), self.model.space)
        return self.by_individual(lambda deme, sex: value_at(value, deme, self.simulation.time, default, sex))


def living_chromosomes(simulation, result, routes):
    return [Living(simulation, ts, routes, index) for index, ts in enumerate(chromosomes_of(result))]


def selected(ts):
    return [row for row in ts.mutations() if isinstance(row.metadata, dict) and "selection" in row.metadata]


def s_in(notes, mutation, deme, sex):
    """An allele's s in a deme and a sex, according to a result with these `notes` in its metadata."""
    data = mutation.metadata
    if "unscaled_s" not in data:
        return data["s"]
    kind = notes["selection"][data["selection"]]
    return data["unscaled_s"] * kind.get(SEXES[sex], kind)["scale"][deme]


def has_the_engines_genotypes(living):
    simulation, positions = living.simulation, living.ts.tables.sites.position
    decoded = [
        (positions[mutation.site], row.tolist())
        for mutation, row in zip(living.mutations, living.genotypes, strict=True)
        if (row == 1).any() and (row == 0).any()
    ]
    alleles = simulation.alleles()
    own = alleles["chromosome"] == living.index if living.model.chromosomes else slice(None)
    genotypes = simulation.genotypes()[own]
    held = list(zip(alleles["position"][own], genotypes.tolist(), strict=True))
    assert sorted(decoded) == sorted(held), f"the tables and the engine differ at time {simulation.time}"
    assert len(set(alleles["id"])) == len(alleles), "alleles share an id"
    assert np.allclose(simulation.allele_frequencies()[own], genotypes[:, living.present].mean(axis=1)), "frequencies"


def reports_the_effects_that_acted(genome):
    simulation, model = genome[0].simulation, genome[0].model
    fitness, values = np.ones(simulation.num_individuals), np.zeros((simulation.num_individuals, len(model.selection)))
    alleles, by_traits = [], np.ones(simulation.num_individuals)
    for living in genome:
        notes, most = living.ts.metadata["fwdrec"], living.present.sum(axis=1)
        for mutation, genotypes in zip(living.mutations, living.genotypes, strict=True):
            data, copies = mutation.metadata, (genotypes == 1).sum(axis=1)
            item = model.selection[data["selection"]] if 0 <= data["selection"] < len(model.selection) else None
            labels = [item.name or str(data["selection"])] if item else []
            if "effect" in data:
                for place, effect in effects_in(data, model.selection).items():
                    values[:, place] += effect * copies * dose(living.inheritance, living.present)
                alleles.append(Allele(labels, genotypes, 0, 0.5))
                continue
            s = living.by_individual(functools.partial(s_in, notes, mutation))
            alleles.append(Allele(labels, genotypes, s, data["h"]))
            factor = np.maximum(0, 1 + s * np.select([copies == 0, copies == most], [0, 1], data["h"]))
            fitness *= factor > 0 if (copies == most).all() and not model.life_cycle else factor
    traits = [(index, item) for index, item in enumerate(model.selection) if isinstance(item, fwdrec.Trait)]
    for column, (index, trait) in enumerate(traits):
        assert np.allclose(simulation.genetic_values()[:, column], values[:, index], atol=1e-6), "genetic values"
        phenotype = simulation.phenotypes()[:, column]
        assert trait.environment_sd or np.allclose(phenotype, values[:, index], atol=1e-6), "phenotypes"
        factor = trait_fitness(trait, phenotype, 2 * living.homes + living.sexes, living.varying)
        if trait.top or trait.bottom:
            factor = np.where(may_lose_a_tie(trait, phenotype, living), factor * (simulation.fitnesses() > 0), factor)
        by_traits *= factor
    fitness *= by_traits
    assert np.allclose(simulation.fitnesses(), fitness, rtol=1e-5, atol=1e-200), f"fitness at time {simulation.time}"
    if all(time != simulation.time for time, _ in living.routes.design.interventions):
        has_the_series_of_its_genotypes(living, alleles, by_traits)


def may_lose_a_tie(trait, phenotype, living):
    """Who would not breed under truncation if every tie went against them."""
    groups, merit = 2 * living.homes + living.sexes, phenotype if trait.top else -phenotype
    peers = groups[:, None] == groups
    places = np.maximum(1, np.floor(living.varying(trait.top or trait.bottom, 1) * peers.sum(axis=1) + 0.5 + 1e-9))
    return (peers & (merit >= merit[:, None])).sum(axis=1) > places


def has_the_series_of_its_genotypes(living, alleles, by_traits):
    if "monitor" not in living.routes.design.settings:
        return
    for deme, row in rows_at(living.ts, living.simulation.time).items():
        if not (members := living.homes == living.demes.index(deme)).any():
            assert row["size"] == 0, f"{deme} is empty"
            continue
        expected = direct_statistics(alleles, members, by_traits)
        for label, value in row.items():
            if ".." not in label and not label.startswith(("trait_", "heterozygosity", "roh")):
                assert np.isclose(value, expected[label], rtol=1e-5), f"{label} in {deme}: {value}, {expected[label]}"


def keeps_the_right_effects(living):
    """An allele follows its class if the model has that, and else keeps what it had at the end of the earlier run.

    Sweeps and unnamed founder alleles of this model never take over earlier ones.
    """
    ts, design, time = living.ts, living.routes.design, living.simulation.time
    notes, earlier, inherited = ts.metadata["fwdrec"], living.routes.initial_state, collections.defaultdict(list)
    if design.earlier_selection is not None:
        earlier = chromosomes_of(earlier)[living.index]
        life = notes.get("life_cycle", {})
        scale, shift = life.get("earlier_generation_time", 1), life.get("oldest_founder", design.generations)
        for old in selected(earlier):
            inherited[_identity(earlier, old, shift, scale)].append(old)
    for mutation in living.mutations:
        data, (old, *alike) = mutation.metadata, inherited[_identity(ts, mutation, 0)] or [None]
        if alike or "effect" in data or data["s"] == SET_S or data["selection"] == -1:
            continue
        if old is None:
            kind = design.selection[data["selection"]]
        else:
            kind = design.earlier_selection[old.metadata["selection"]]
        for deme, sex in itertools.product(design.alive(time), set(living.sexes.tolist())):
            if old is not None and (isinstance(kind, SINGLE_ALLELES) or kind not in design.selection):
                expected = s_in(earlier.metadata["fwdrec"], old, deme, sex)
            elif isinstance(kind.s, dict | float | int) and not isinstance(kind, fwdrec.FounderAlleles):
                expected = value_at(kind.s, deme, time, 0, sex)
            elif kind.scale is not None:
                expected = (old or mutation).metadata["unscaled_s"] * value_at(kind.scale, deme, time, 1, sex)
            else:
                expected = (old or mutation).metadata["s"]
            assert np.isclose(s_in(notes, mutation, deme, sex), expected), f"{data} needs s = {expected} in {deme}"
        if not isinstance(kind, fwdrec.Sweep) and old is None:
            home = living.demes[ts.node(mutation.node).population]
            carriers = {"Y": [1], "W": [0]}.get(notes.get("chromosome", {}).get("inheritance"), [0, 1])
            s = np.mean([s_in(notes, mutation, home, sex) for sex in carriers])
            assert np.isclose(data["s"], s), f"{data} does not show its s in {home}"


def _identity(ts, mutation, shift, scale=1):
    return ts.site(mutation.site).position, round(mutation.time * scale + shift, 6), mutation.metadata.get("h")
