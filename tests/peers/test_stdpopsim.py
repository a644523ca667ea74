"""The engine for stdpopsim. Nothing here makes stdpopsim download a map or an annotation."""

import copy
import json
import pickle
import re
import sys
import warnings

import attr
import msprime
import numpy as np
import pytest
import stdpopsim
import tskit
from helpers import ROOT
from scipy import stats
from stdpopsim import ChangeMutationFitness, ConditionOnAlleleFrequency, DrawMutation, GenerationAfter, MutationType

import fwdrec

HUMAN = stdpopsim.get_species("HomSap")
SMALL = stdpopsim.PiecewiseConstantSize(20)
EVERYONE = {"pop_0": 20}
ISLANDS = stdpopsim.IsolationWithMigration(NA=30, N1=30, N2=30, T=60, M12=0.05, M21=0.05)


def simulate(model, contig, samples, seed=1, **keywords):
    fwdrec.register_stdpopsim()
    return stdpopsim.get_engine("fwdrec").simulate(model, contig, samples, seed=seed, **keywords)


def contig_of(length=1000, **keywords):
    return stdpopsim.Contig.basic_contig(length=length, **keywords)


def dfe_of(*types, proportions=None, id="mine"):
    shares = proportions or [1 / len(types)] * len(types)
    return stdpopsim.DFE(id=id, description="", long_description="", mutation_types=list(types), proportions=shares)


def with_dfe(*types, length=10**8, per_gamete=50, **keywords):
    contig = contig_of(length, mutation_rate=per_gamete / length, **keywords)
    contig.add_dfe(np.array([[0, length]]), dfe_of(*types))
    return contig


def with_site(**keywords):
    contig = contig_of(**keywords)
    contig.add_single_site("site", 500)
    return contig


def newborn(contig):
    """The position, type, s and h of the mutations of one whole generation, before selection."""
    ts = simulate(SMALL, contig, EVERYONE, generations=1)
    rows = [
        (
            ts.sites_position[each.site],
            each.metadata["mutation_list"][-1]["mutation_type"],
            stdpopsim.selection_coeff_from_mutation(ts, each),
            each.metadata.get("h", np.nan),
        )
        for each in map(ts.mutation, np.flatnonzero(ts.mutations_time < 1))
    ]
    return np.array(rows).T


def parameters(ts):
    return json.loads(ts.provenance(0).record)["parameters"]


def covered(ts):
    edges = np.column_stack([ts.edges_left, ts.edges_right])
    return fwdrec.SelectedMutations(0, 0, regions=edges).regions.tolist()


def agree(ours, theirs):
    return (stats.ttest_ind(ours, theirs, equal_var=False).pvalue > 1e-4).all()


# The engine


def test_it_is_one_of_the_engines():
    fwdrec.register_stdpopsim()
    fwdrec.register_stdpopsim()
    engine = stdpopsim.get_engine("fwdrec")
    assert isinstance(engine, stdpopsim.Engine) and engine.get_version() == fwdrec.__version__
    assert pickle.loads(pickle.dumps(engine)) is engine


def test_without_stdpopsim_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "stdpopsim", None)
    with pytest.raises(ImportError, match="pip install stdpopsim"):
        fwdrec.register_stdpopsim()


def test_the_code_of_the_manual_runs():
    (code,) = re.findall(r"(?ms)^```py\n(.*?)^```", (ROOT / "docs" / "stdpopsim.md").read_text(encoding="utf-8"))
    exec(code, names := {})
    assert isinstance(names["ts"], tskit.TreeSequence) and min(names["s"]) < 0 < max(names["s"])


@pytest.mark.parametrize("generations", [0, 10])
def test_a_seed_fixes_the_result_and_arguments_stay_as_they_were(generations):
    contig, before = contig_of(mutation_rate=1e-4, recombination_rate=1e-4), copy.deepcopy(ISLANDS.model)
    first, again, other = (simulate(ISLANDS, contig, {"pop1": 4}, seed, generations=generations) for seed in (1, 1, 2))
    assert first.equals(again, ignore_provenance=True) and not first.equals(other, ignore_provenance=True)
    assert ISLANDS.model == before
    assert {stdpopsim.selection_coeff_from_mutation(first, each) for each in first.mutations()} == {0}
    assert simulate(ISLANDS, contig, {"pop1": 4}, generations=generations, dry_run=True) is None


def test_the_default_forward_phase():
    harmful = with_dfe(MutationType(distribution_args=[-0.01]), per_gamete=0.01)
    assert parameters(simulate(ISLANDS, harmful, {"pop1": 2}))["generations"] == 60 + 10 * 30
    huge = simulate(stdpopsim.PiecewiseConstantSize(1e12), contig_of(), {"pop_0": 2})
    assert parameters(huge)["command"] == "sim_ancestry" and huge.max_root_time > 1e9


def test_rates_unlike_the_models_warn():
    model = stdpopsim.get_species("BosTau").get_demographic_model("Jersey_1B16")
    rates, samples = {"mutation_rate": 1e-8, "recombination_rate": 4.58e-9}, {model.populations[0].name: 1}
    for name in rates:
        with pytest.warns(UserWarning, match=name.replace("_", " ")):
            simulate(model, contig_of(**rates | {name: 2e-8}), samples, dry_run=True)
    with warnings.catch_warnings(action="error"):
        simulate(model, contig_of(**rates), samples, dry_run=True)


# Histories and samples


def old_style():
    """B and C are founded by mass migrations. B has a growth that would shrink it to nobody, and is refilled."""
    history = msprime.Demography()
    history.add_population(name="A", initial_size=60)
    history.add_population(name="B", initial_size=100, growth_rate=0.05)
    history.add_population(name="C", initial_size=40, growth_rate=-0.01, default_sampling_time=10)
    history.set_migration_rate("B", "C", 0.01)
    history.add_mass_migration(20, source="B", dest="A", proportion=1)
    history.add_mass_migration(30, source="C", dest="A", proportion=1)
    history.add_mass_migration(150, source="A", dest="C", proportion=0.7)
    history.add_population_parameters_change(160, growth_rate=0, population="C")
    history.add_mass_migration(300, source="C", dest="A", proportion=1)
    return stdpopsim.DemographicModel(id="old", description="", long_description="", model=history)


@pytest.mark.parametrize(("ploidy", "generations"), [(2, 400), (1, 100), (3, 0)])
def test_a_history_agrees_with_the_msprime_engine(ploidy, generations):
    contig, samples = contig_of(recombination_rate=1e-4, ploidy=ploidy), {"A": 4, "B": 4, "C": 4}

    def diversities(run, **keywords):
        results = [run(old_style(), contig, samples, seed=seed, **keywords) for seed in range(1, 31)]
        assert results[0].nodes_time[results[0].samples()].tolist() == [0] * 8 * ploidy + [10] * 4 * ploidy
        return [ts.diversity([ts.samples(k) for k in range(3)], mode="branch") for ts in results]

    assert agree(diversities(simulate, generations=generations), diversities(stdpopsim.get_engine("msprime").simulate))


def test_a_population_does_not_exist_before_its_founding():
    for time, population in ((25, "B"), (100, "C"), (350, "C")):
        with pytest.raises(ValueError, match=f"'{population}' does not exist at time {time}"):
            draw = DrawMutation(time=time, single_site_id="site", population=population)
            simulate(old_style(), with_site(), {"A": 1}, extended_events=[draw])


def test_ancient_samples_in_either_phase():
    model = HUMAN.get_demographic_model("AncientEurasia_9K19")
    contig, samples = contig_of(10, mutation_rate=model.mutation_rate), {"Han": 1, "Loschbour": 1, "MA1": 1}
    ts = simulate(model, contig, samples, generations=305)
    found = {ts.population(node.population).metadata["name"]: node.time for node in map(ts.node, ts.samples())}
    assert found == {"Han": 0, "Loschbour": 300, "MA1": 960}
    with pytest.raises(ValueError, match="BasalEurasian"):
        simulate(model, contig, {"BasalEurasian": 1})


# Contigs


@pytest.mark.parametrize("generations", [0, 20])
def test_coordinates_maps_and_masks(generations):
    contig = HUMAN.get_contig(
        "chr22", left=1000, right=9000, mutation_rate=1e-4, exclusion_mask=[(0, 1500), (6000, 7000)]
    )
    contig.recombination_map = msprime.RateMap(
        position=[0, 2000, 3000, 4000, 5000, contig.length], rate=[0, 1e-4, 0, np.nan, 0]
    )
    ts = simulate(SMALL, contig, EVERYONE, generations=generations)
    assert ts.sequence_length == contig.length and covered(ts) == [[1500, 4000], [5000, 6000], [7000, 9000]]
    inner = set(ts.breakpoints()) - {0, 1500, 4000, 5000, 6000, 7000, 9000, contig.length}
    assert inner and min(inner) >= 2000 and max(inner) <= 3000
    assert ts.num_sites > 20 and all(ts.at(position).num_edges for position in ts.sites_position)
    contig.inclusion_mask = np.array([[5500, 8000], [1200, 1700]])
    assert covered(simulate(SMALL, contig, EVERYONE, generations=generations)) == [
        [1500, 1700],
        [5500, 6000],
        [7000, 8000],
    ]


def test_selection_acts_under_a_mask():
    contig = with_site()
    contig.exclusion_mask = np.array([[400, 600]])
    events = stdpopsim.selective_sweep("site", "pop_0", 15, 5.0, min_freq_at_end=1)
    ts = simulate(SMALL, contig, EVERYONE, extended_events=events)
    assert ts.num_sites == 0 and ts.max_root_time <= 15


@pytest.mark.parametrize("generations", [0, 100])
@pytest.mark.parametrize(
    ("stated", "crossover", "conversion"),
    [({"gene_conversion_fraction": 0.75}, 1e-4, 3e-4), ({"bacterial_recombination": True, "ploidy": 1}, 0, 4e-4)],
)
def test_the_map_is_shared_between_crossovers_and_gene_conversions(stated, crossover, conversion, generations):
    rates = msprime.RateMap.uniform(1000, 4e-4)
    contig = stdpopsim.Contig(recombination_map=rates, mutation_rate=0, gene_conversion_length=30, **stated)
    theirs = msprime.sim_ancestry(
        2,
        population_size=100,
        ploidy=contig.ploidy,
        sequence_length=1000,
        recombination_rate=crossover,
        gene_conversion_rate=conversion,
        gene_conversion_tract_length=30,
        num_replicates=30,
        random_seed=1,
    )
    model = stdpopsim.PiecewiseConstantSize(100)
    ours = [simulate(model, contig, {"pop_0": 2}, seed, generations=generations) for seed in range(30)]
    assert agree(*([(ts.num_trees, ts.num_nodes) for ts in results] for results in (ours, theirs)))


# DFEs


@pytest.mark.parametrize(
    ("letter", "arguments", "sign", "expected"),
    [
        ("e", [-0.01], -1, stats.expon(scale=0.01)),
        ("g", [-0.01, 0.3], -1, stats.gamma(0.3, scale=0.01 / 0.3)),
        ("n", [-0.01, 0.02], 1, stats.norm(-0.01, 0.02)),
        ("w", [0.01, 2], 1, stats.weibull_min(2, scale=0.01)),
        ("u", [-1e-5, 3e-5], 1, stats.uniform(-1e-5, 4e-5)),
        ("lp", [-5, 1.5], 1, stats.lognorm(1.5, scale=np.exp(-5))),
        ("ln", [-5, 1.5], -1, stats.lognorm(1.5, scale=np.exp(-5))),
    ],
)
def test_distributions(letter, arguments, sign, expected):
    _, _, s, h = newborn(
        with_dfe(MutationType(distribution_type=letter, distribution_args=arguments, dominance_coeff=0.2))
    )
    assert stats.kstest(sign * s, expected.cdf).pvalue > 1e-4 and set(h) == {0.2}


@pytest.mark.parametrize(
    ("letter", "arguments", "steps"),
    [("e", [-0.1], 3), ("e", [0.1], 2), ("n", [0, 0.1], 4), ("u", [-0.2, 0], 3), ("w", [0.1, 1], 2), ("f", [-0.1], 1)],
)
def test_dominance_follows_s_with_its_sign(letter, arguments, steps):
    breaks, values = [-0.1, -0.01, 0.05], [0.0, 0.1, 0.4, 0.9]
    kind = MutationType(
        distribution_type=letter,
        distribution_args=arguments,
        dominance_coeff_list=values,
        dominance_coeff_breaks=breaks,
    )
    _, _, s, h = newborn(with_dfe(kind, per_gamete=10))
    assert h.tolist() == [values[sum(limit <= each for limit in breaks)] for each in s] and len(set(h)) == steps


def test_breaks_that_no_s_reaches_warn():
    kind = MutationType(
        distribution_type="e", distribution_args=[-0.1], dominance_coeff_list=[0.4, 0], dominance_coeff_breaks=[0.01]
    )
    with pytest.warns(UserWarning, match="every mutation has h = 0.4"):
        assert set(newborn(with_dfe(kind, per_gamete=2))[3]) == {0.4}


def test_shares_types_and_later_dfes():
    mega, neutral = 10**6, MutationType()
    first = dfe_of(neutral, MutationType(distribution_args=[-0.1]), neutral, proportions=[0.1, 0.6, 0.3], id="first")
    contig = contig_of(100 * mega, mutation_rate=1e-6)
    contig.clear_dfes()
    contig.add_dfe(np.array([[70, 75]]) * mega, dfe_of(MutationType(distribution_args=[-0.5]), id="replaced"))
    contig.add_dfe(np.array([[0, 60]]) * mega, first)
    contig.add_dfe(np.array([[10, 20], [50, 80]]) * mega, dfe_of(MutationType(distribution_args=[0.2]), id="later"))
    position, kind, s, _ = newborn(contig)
    assert [each["dfe_id"] for each in contig.mutation_types()] == ["replaced", "first", "first", "first", "later"]
    owner = np.searchsorted(np.array([10, 20, 50, 80]) * mega, position, "right")
    for number, owners, megabases, stated in [
        (1, {0, 2}, 4, 0),
        (2, {0, 2}, 24, -0.1),
        (3, {0, 2}, 12, 0),
        (4, {1, 3}, 40, 0.2),
        (-1, {4}, 20, 0),
    ]:
        own = kind == number
        assert set(owner[own]) == owners and np.allclose(s[own], stated)
        assert abs(own.sum() - 40 * megabases) < 4 * np.sqrt(40 * megabases)
    assert 0 not in kind


def test_mutations_that_share_a_site_keep_their_own_s():
    contig = with_dfe(MutationType(distribution_type="n", distribution_args=[0, 0.01]), length=5, per_gamete=0.2)
    ts = simulate(SMALL, contig, EVERYONE, generations=30)
    assert (ts.mutations_parent >= 0).sum() > 5
    s = [stdpopsim.selection_coeff_from_mutation(ts, each) for each in ts.mutations()]
    assert np.allclose(s, fwdrec.from_tskit(ts).selected_mutations()["s"], rtol=0, atol=1e-15)


# Sweeps


def trajectory(ts):
    """By population, the frequencies indexed by time."""
    (sweep,) = fwdrec.from_tskit(ts).sweeps()
    return {name: values[::-1] for name, values in sweep["population_frequency"].items()}


def test_a_sweep_lies_at_its_site():
    contig = HUMAN.get_contig("chr22", left=1000, right=2000, mutation_rate=0)
    contig.add_single_site("site", 1500)
    events = stdpopsim.selective_sweep("site", "pop_0", 40, 0.8, dominance_coeff=0.7, min_freq_at_end=1)
    ts = simulate(SMALL, contig, EVERYONE, extended_events=events)
    (mutation,) = ts.mutations()
    assert ts.sites_position.tolist() == [1500] == [sweep["position"] for sweep in fwdrec.from_tskit(ts).sweeps()]
    assert (mutation.time, mutation.metadata["h"], stdpopsim.selection_coeff_from_mutation(ts, mutation)) == (
        40,
        0.7,
        0.8,
    )
    assert mutation.metadata["mutation_list"][0]["mutation_type"] == 1 and ts.genotype_matrix().all()


def test_the_conditions_of_a_sweep_hold():
    events = stdpopsim.selective_sweep(
        "site", "pop1", 30, 0.5, 0.5, 20, 10, min_freq_at_start=0.1, min_freq_at_end=0.4, globally_adaptive=False
    )
    site = {"single_site_id": "site", "population": "pop2"}
    events.append(ConditionOnAlleleFrequency(start_time=25, end_time=18, op="<", allele_frequency=3 / 60, **site))
    for seed in range(4):
        found = trajectory(simulate(ISLANDS, with_site(), {"pop1": 2}, seed, extended_events=events, generations=30))
        assert found["pop1"][20] >= 0.1 and found["pop1"][10] >= 0.4 and (found["pop1"][10:] > 0).all()
        assert (found["pop2"][18:26] < 3 / 60).all()


def test_a_change_of_fitness_covers_both_its_ends_and_only_its_population():
    """A dominant lethal leaves no copy in the next generation, so the condition can be met only if it spares one."""
    apart = stdpopsim.IsolationWithMigration(NA=30, N1=30, N2=30, T=60, M12=0, M21=0)
    site = {"single_site_id": "site", "population": "pop1"}
    alive = ConditionOnAlleleFrequency(start_time=GenerationAfter(6), end_time=5, op=">", allele_frequency=0, **site)

    def survives(start_time, end_time, population):
        lethal = {"selection_coeff": -1, "dominance_coeff": 1, "single_site_id": "site", "population": population}
        events = [
            DrawMutation(time=6, **site),
            alive,
            ChangeMutationFitness(start_time=start_time, end_time=end_time, **lethal),
        ]
        try:
            simulate(apart, with_site(), {"pop1": 1}, extended_events=events, generations=9, max_tries=20)
        except fwdrec.SimulationError:
            return False
        return True

    assert survives(9, 7, None) and survives(5, 0, None) and survives(9, 0, "pop2")
    assert not (survives(9, 6, "pop1") or survives(6, 2, None) or survives(GenerationAfter(7), 5.6, None))


# What is refused

SITE = {"single_site_id": "site", "population": "pop_0"}
DRAW = DrawMutation(time=10, **SITE)


def change(start_time, end_time, h=0.5):
    return ChangeMutationFitness(
        start_time=start_time, end_time=end_time, selection_coeff=0.1, dominance_coeff=h, **SITE
    )


def condition(**changes):
    return ConditionOnAlleleFrequency(
        **{"start_time": 5, "end_time": 0, "op": ">", "allele_frequency": 0} | SITE | changes
    )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"slim_scaling_factor": 10}, "no keyword 'slim_scaling_factor'. It does not rescale"),
        ({"generation": 10}, "Did you mean 'generations'"),
        ({"generations": -1}, "generations must be at least 0"),
        ({"max_tries": 5}, "extended_events has none"),
        ({"extended_events": [stdpopsim.ExtendedEvent()]}, "cannot run the extended event ExtendedEvent"),
        ({"extended_events": [DRAW], "generations": 0}, "Run at least as many generations"),
        ({"extended_events": [DRAW, DRAW]}, "one DrawMutation, and has 2"),
        ({"extended_events": [change(5, 0)]}, "one DrawMutation, and has 0"),
        ({"extended_events": [attr.evolve(DRAW, single_site_id="other")]}, "'other': the contig has 0"),
        ({"extended_events": [attr.evolve(DRAW, single_site_id="neutral")]}, "not one neutral base"),
        ({"extended_events": [attr.evolve(DRAW, population="YRI")]}, "no population 'YRI'"),
        ({"extended_events": [DRAW, change(9, 5), change(5, 0)]}, "overlap in 'pop_0' at time 5"),
        ({"extended_events": [DRAW, change(9, 6), change(5, 0, h=1)]}, "dominance_coeff"),
        ({"extended_events": [DRAW, condition(population=None)]}, "must name a population"),
        ({"extended_events": [DRAW, condition(start_time=11)]}, "before the DrawMutation"),
    ],
)
def test_keywords_and_events_that_are_refused(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        simulate(SMALL, with_site(), EVERYONE, dry_run=True, **keywords)


def test_contigs_that_are_refused():
    def refused(contig, message, **keywords):
        with pytest.raises((TypeError, ValueError), match=message):
            simulate(SMALL, contig, EVERYONE, dry_run=True, **keywords)

    harmful = MutationType(distribution_args=[-0.1], dominance_coeff=0.1)
    refused("chr22", "contig must be a stdpopsim.Contig")
    refused(with_dfe(harmful), "'mine' acts only in the forward phase", generations=0)
    refused(with_dfe(harmful, ploidy=1), "'mine', mutation type 0: a dominance_coeff")
    refused(with_dfe(harmful, ploidy=4), "ploidy 1 or 2")
    scripted = with_dfe(MutationType(distribution_type="lp", distribution_args=[-3, 1]))
    scripted.dfe_list[-1].mutation_types[0].distribution_args = ["return rbeta(1, 2, 3);"]
    refused(scripted, "distribution_type 's'")
    overlapping = with_dfe(harmful)
    overlapping.interval_list[0] = np.array([[0, 10]])
    refused(overlapping, "interval_list overlap")
    refused(HUMAN.get_contig("chr22", left=0, right=100, exclusion_mask=[(0, 100)]), "leaves nothing")
    uneven = {"recombination_map": msprime.RateMap(position=[0, 5, 9], rate=[1e-8, 2e-8]), "mutation_rate": 0}
    for stated in ({"gene_conversion_fraction": 0.5}, {"bacterial_recombination": True}):
        refused(stdpopsim.Contig(gene_conversion_length=2, **uneven, **stated), f"{next(iter(stated))} needs")


@pytest.mark.parametrize("selected", [False, True])
def test_a_mutation_map_places_the_mutations(selected):
    contig = contig_of(100_000, recombination_rate=1e-7)
    contig.mutation_rate = msprime.RateMap(position=[0, 2e4, 5e4, 8e4, 1e5], rate=[0, np.nan, 2e-5, 6e-5])
    if selected:
        nearly_neutral = MutationType(distribution_type="f", distribution_args=[-1e-9], dominance_coeff=0.5)
        contig.add_dfe([[0, 100_000]], dfe_of(MutationType(), nearly_neutral))
    ts = simulate(SMALL, contig, EVERYONE)
    assert ts.first().num_edges > 0 and ts.at(3e4).num_edges > 0
    polymorphic = [
        mutation.site
        for mutation in ts.mutations()
        if ts.at(ts.site(mutation.site).position).parent(mutation.node) >= 0
    ]
    counts = np.histogram(ts.sites_position[polymorphic], [0, 5e4, 8e4, 1e5])[0]
    lengths = ts.segregating_sites(mode="branch", windows=[0, 5e4, 8e4, 1e5], span_normalise=False)
    expected = lengths * [0, 2e-5, 6e-5]
    assert expected.sum() > 200 and (abs(counts - expected) <= 4 * np.sqrt(expected)).all()
    contig.mutation_rate = msprime.RateMap.uniform(500, 1e-8)
    with pytest.raises(ValueError, match="must cover the whole chromosome"):
        simulate(SMALL, contig, EVERYONE)
