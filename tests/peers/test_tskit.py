import itertools
import json

import msprime
import numpy as np
import pytest
import tskit
from helpers import outside_data, random_tables, random_ts, seeds, small_model, valid
from hypothesis import given, settings
from hypothesis import strategies as st

import fwdrec


@pytest.fixture(scope="module")
def across(tmp_path_factory):
    """Carries a tree sequence from either library to the other, through a file."""
    path = tmp_path_factory.mktemp("across") / "a.trees"

    def carry(ts):
        ts.dump(path)
        return (tskit if isinstance(ts, fwdrec.TreeSequence) else fwdrec).load(path)

    return carry


def assert_same_tables(ours, theirs):
    for name in ("nodes", "edges", "sites", "mutations", "individuals", "populations"):
        for column, values in getattr(ours, name).asdict().items():
            if column != "metadata_schema":
                other = getattr(getattr(theirs, name), column)
                np.testing.assert_array_equal(
                    values, other.view(np.uint8) if values.dtype == np.uint8 else other, f"{name}.{column}"
                )


FLAGS = [
    "keep_input_roots",
    "filter_nodes",
    "filter_sites",
    "filter_individuals",
    "filter_populations",
    "update_sample_flags",
]


@settings(max_examples=600)
@given(
    seeds,
    st.fixed_dictionaries(dict.fromkeys(FLAGS, st.booleans())),
    st.sampled_from([{}, {"keep_unary": True}, {"keep_unary_in_individuals": True}]),
)
def test_simplify(across, seed, options, unary):
    ts, rng = random_ts(seed, known_times=seed % 2 > 0), np.random.default_rng(seed)
    for _ in range(2):
        samples = rng.permutation(ts.num_nodes)[: rng.integers(1, 9)].astype(np.int32) if seed % 5 else None
        theirs = across(ts).dump_tables()
        their_map = theirs.simplify(samples, **options, **unary)
        ts, our_map = ts.simplify(samples, map_nodes=True, **options, **unary)
        assert_same_tables(ts.tables, theirs)
        assert (our_map == their_map).all()


@given(seeds)
def test_sort(seed):
    ours, theirs = random_tables(seed, known_times=seed % 2 > 0), tskit.TableCollection(20)
    for name in ("nodes", "edges", "sites", "mutations", "individuals", "populations"):
        columns = getattr(ours, name).asdict()
        getattr(theirs, name).set_columns(
            **{
                key: value.astype({"uint8": np.int8, "int64": np.uint64}.get(value.dtype.name, value.dtype))
                for key, value in columns.items()
                if key != "metadata_schema"
            }
        )
    ours.sort()
    theirs.sort()
    assert_same_tables(ours, theirs)


@settings(max_examples=150)
@given(seeds)
def test_trees_and_genotypes(across, seed):
    ours = random_ts(seed)
    theirs, tracked = across(ours), ours.samples()[::2]
    for one, other in zip(ours.trees(tracked), theirs.trees(tracked), strict=True):
        assert (one.interval, one.roots, one.parent_dict, one.num_edges) == (
            other.interval,
            other.roots,
            other.parent_dict,
            other.num_edges,
        )
        assert one.total_branch_length == pytest.approx(other.total_branch_length)
        for order in ("preorder", "postorder", "levelorder", "timeasc", "timedesc"):
            assert list(one.nodes(order=order)) == list(other.nodes(order=order))
        methods = ["children", "num_samples", "num_tracked_samples", "branch_length", "depth", "is_internal"]
        for node, method in itertools.product(range(ours.num_nodes), methods):
            assert getattr(one, method)(node) == getattr(other, method)(node)
        for u, v in itertools.product(range(0, ours.num_nodes, 3), ours.samples()[:3].tolist()):
            assert (one.mrca(u, v), one.is_descendant(v, u)) == (other.mrca(u, v), other.is_descendant(v, u))
            assert one.mrca(u, v) < 0 or one.tmrca(u, v) == other.tmrca(u, v)
    for one, other in zip(ours.edge_diffs(), theirs.edge_diffs(), strict=True):
        assert [[edge.id for edge in edges] for edges in one[1:]] == [
            [edge.id for edge in edges] for edges in other[1:]
        ]
    for missing in (True, False):
        assert (
            ours.genotype_matrix(isolated_as_missing=missing) == theirs.genotype_matrix(isolated_as_missing=missing)
        ).all()
    for one, other in zip(ours.variants(), theirs.variants(), strict=True):
        assert (one.alleles, one.num_alleles) == (other.alleles, other.num_alleles)
    assert list(ours.haplotypes()) == list(theirs.haplotypes())


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=250)
@given(
    seeds,
    st.sampled_from(["site", "branch"]),
    st.sampled_from([None, [0, 3.5, 4, 20], "trees", "sites"]),
    st.booleans(),
)
def test_statistics(across, seed, mode, windows, normalise):
    ours, rng = random_ts(seed), np.random.default_rng(seed)
    theirs = across(ours)
    sets = [rng.permutation(ours.samples())[: rng.integers(2, 7)] for _ in range(3)]

    def compare(name, *arguments, **keywords):
        one, other = (getattr(ts, name)(*arguments, windows=windows, mode=mode, **keywords) for ts in (ours, theirs))
        assert np.shape(one) == np.shape(other)
        # A ratio of two sums that are exactly 0 for us is, for tskit, a ratio of rounding errors.
        defined = (
            np.isfinite(one) & np.isfinite(other) & (abs(np.asarray(other)) < 1e4)
            if name in ("Fst", "Tajimas_D")
            else ...
        )
        np.testing.assert_allclose(
            np.asarray(one)[defined], np.asarray(other)[defined], rtol=1e-9, atol=1e-6 if name == "Tajimas_D" else 1e-11
        )

    for chosen in (None, sets[0], sets):
        compare("diversity", chosen, span_normalise=normalise)
        compare("segregating_sites", chosen, span_normalise=normalise)
        compare("Tajimas_D", chosen)
    for arguments in ((sets[:2],), (sets, (2, 0)), (sets, [(0, 0), (1, 2)])):
        compare("divergence", *arguments, span_normalise=normalise)
        compare("Fst", *arguments)
    if mode == "branch":
        # tskit 1.0.3 goes on counting a branch over a stretch in which its node has no parent, so its trees
        # are summed here, and its spectrum is compared on complete trees.
        expected = np.zeros([len(nodes) + 1 for nodes in sets])
        for tree in theirs.trees():
            for node in (node for node in tree.nodes() if 0 < tree.num_samples(node) < ours.num_samples):
                expected[tuple(np.isin(nodes, list(tree.samples(node))).sum() for nodes in sets)] += (
                    tree.span * tree.branch_length(node)
                )
        np.testing.assert_allclose(ours.allele_frequency_spectrum(sets, None, mode, False, True), expected, rtol=1e-9)
        ours = fwdrec.sim_ancestry(
            [fwdrec.SampleSet(3), fwdrec.SampleSet(1, time=1)], sequence_length=20, random_seed=seed
        )
        theirs, sets = across(ours), [rng.permutation(8)[: len(nodes)] for nodes in sets]
    for chosen, polarised in itertools.product((None, sets[:1], sets[:2], sets), (True, False)):
        compare("allele_frequency_spectrum", chosen, polarised=polarised, span_normalise=normalise)


@given(seeds)
def test_r_squared(across, seed):
    trees = fwdrec.sim_ancestry(5, sequence_length=15, recombination_rate=0.05, random_seed=seed)
    ours = fwdrec.sim_mutations(trees, 0.2, random_seed=seed)
    np.testing.assert_allclose(ours.ld_matrix(), across(ours).ld_matrix(), rtol=1e-9, atol=1e-12)
    sets, sites = [np.arange(6), np.arange(3, 10)], [[0, 2], [1, 2, 3]]
    np.testing.assert_allclose(
        ours.ld_matrix(sets, sites=sites), across(ours).ld_matrix(sets, sites=sites), rtol=1e-9, atol=1e-12
    )


def test_tskit_reads_our_results_and_their_metadata(across):
    model = small_model(
        selection=[fwdrec.SelectedMutations(0.3, -0.01, name="é"), fwdrec.Trait(0.1, 0.1), fwdrec.Sweep(5, 0.1, time=9)]
    )
    ours = fwdrec.simulate(model, 40, samples=5, pedigree_generations=2, random_seed=1)
    theirs = across(ours)
    assert (ours.genotype_matrix() == theirs.genotype_matrix()).all() and theirs.metadata == ours.metadata
    for table in ("mutations", "individuals", "populations"):
        assert [row.metadata for row in getattr(theirs, table)()] == [row.metadata for row in getattr(ours, table)()]
    tskit.validate_provenance(json.loads(theirs.provenance(0).record))


def test_msprime_recapitates_our_forward_results_and_seeds_our_runs(across):
    forward = across(fwdrec.sim_forward(small_model(), 15, samples=5, random_seed=1))
    finished = msprime.sim_ancestry(initial_state=forward, population_size=20, recombination_rate=1e-3, random_seed=1)
    assert all(tree.num_roots == 1 for tree in finished.trees()) and finished.nodes_time[forward.num_nodes :].min() > 15
    prior = msprime.sim_mutations(
        msprime.sim_ancestry(20, population_size=20, sequence_length=1000, random_seed=1), 1e-4, random_seed=1
    )
    ts = valid(fwdrec.sim_forward(small_model(), 5, initial_state=across(prior), random_seed=1))
    assert across(ts).first().num_roots == 1 and (ts.mutations_time > 5).any()


def test_other_programs_data_pass_through_unchanged(across, tmp_path):
    history = msprime.Demography.island_model([5, 5], 0.1)
    tables = msprime.sim_ancestry(
        {0: 2, 1: 2}, demography=history, sequence_length=4, record_migrations=True, random_seed=1
    ).dump_tables()
    tables.reference_sequence.data = "ACGT"
    tables.edges.packset_metadata([b"\xff%d" % row for row in range(len(tables.edges))])
    for theirs in (tables.tree_sequence(), None):
        theirs = theirs or tskit.load(outside_data("slim_uncoalesced.trees"))
        across(theirs).dump(tmp_path / "a.h5")
        across(fwdrec.load(tmp_path / "a.h5")).tables.assert_equals(theirs.tables)


@given(seeds)
def test_likelihoods(across, seed):
    keywords = {
        "sequence_length": 2,
        "recombination_rate": 0.7,
        "discrete_genome": False,
        "record_full_arg": True,
        "random_seed": seed % 2**31 + 1,
    }
    for theirs in (msprime.sim_ancestry(3, **keywords), across(fwdrec.sim_ancestry(3, **keywords))):
        theirs = msprime.sim_mutations(theirs, 0.5, discrete_genome=False, random_seed=1)
        assert fwdrec.log_arg_likelihood(across(theirs), 0.3, 2) == pytest.approx(
            msprime.log_arg_likelihood(theirs, 0.3, 2), rel=1e-9
        )
        assert fwdrec.log_mutation_likelihood(across(theirs), 0.3) == pytest.approx(
            msprime.log_mutation_likelihood(theirs, 0.3), rel=1e-9
        )
