import pickle

import numpy as np
import pytest
from helpers import random_tables, random_ts, seeds
from hypothesis import given

import fwdrec
from fwdrec.tables import columns

pytestmark = pytest.mark.kernel


def pair():
    tables = fwdrec.TableCollection(10)
    for flags, time in [(1, 0), (1, 0), (0, 1), (0, 2)]:
        tables.nodes.add_row(flags, time)
    tables.edges.append_columns(left=[0, 0], right=[10, 10], parent=[2, 2], child=[0, 1])
    tables.sites.add_row(3, "A")
    tables.mutations.add_row(0, 0, "T", time=0.5)
    return tables


def test_rows_and_columns_agree():
    table = fwdrec.TableCollection(1).individuals
    assert table.add_row(flags=3, location=[1.5, 2], parents=[-1], metadata={"é": [1]}) == 0
    table.append_columns(flags=[4, 5], parents=[0, 0, 1], parents_offset=[0, 1, 3])
    assert table.parents_offset.tolist() == [0, 1, 2, 4]
    assert (table[0].metadata, table[-1].parents.tolist(), table[1].metadata) == ({"é": [1]}, [0, 1], {})
    other = table.copy()
    other.set_columns(**table.asdict())
    assert other == table
    other.truncate(1)
    other.add_row(flags=9)
    assert (table.flags.tolist(), other.flags.tolist()) == ([3, 4, 5], [3, 9])


def test_raw_metadata_is_never_relabelled_as_json():
    table = fwdrec.TableCollection(1).nodes
    table.add_row(metadata=b"\xff")
    with pytest.raises(TypeError, match="bytes"):
        table.add_row(metadata={"a": 1})
    assert [row.metadata for row in table] == [b"\xff"]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"flags": [1], "time": [0, 1]}, "numbers of rows"),
        ({"flags": [1]}, "nodes.time is required"),
        ({"flags": [-1], "time": [0]}, "no uint32"),
        ({"flags": [1], "time": [0], "population": [0.5]}, "no int32"),
        ({"flags": [1], "time": [0], "population": [2**31]}, "no int32"),
        ({"flags": [1], "tme": [0]}, "Did you mean 'time'"),
        ({"flags": [1], "time": ["a"]}, "flat list of numbers"),
        ({"flags": [1], "time": [0], "metadata": b"ab", "metadata_offset": [0, 3]}, "must rise from 0 to 2"),
    ],
)
def test_bad_columns_change_nothing(columns, message):
    tables = pair()
    with pytest.raises((TypeError, ValueError), match=message):
        tables.nodes.set_columns(**columns)
    assert tables == pair()


@pytest.mark.parametrize(
    ("table", "row", "message"),
    [
        ("nodes", (0, np.nan), "nodes row 4 .* finite"),
        ("nodes", (0, 1, 0), "nodes row 4 .* population must be"),
        ("edges", (0, 10, 9, 2), "edges row 2 .* parent must be the id"),
        ("edges", (0, 11, 3, 2), "edges row 2 .* right <= sequence_length"),
        ("edges", (4, 4, 3, 2), "edges row 2 .* left < right"),
        ("edges", (0, 10, 2, 3), "edges row 2 .* parent's time"),
        ("edges", (4, 6, 3, 0), "edges row 2: it overlaps row 0, so node 0 has two parents at position 4"),
        ("edges", (0, 1, 2, 0), "edges row 2 .* order of child"),
        ("sites", (10, "A"), "sites row 1 .* position < sequence_length"),
        ("sites", (3, "A"), "sites row 1 .* share a position"),
        ("sites", (2, "A"), "sites row 1 .* call sort"),
        ("mutations", (1, 0, "C"), "mutations row 1 .* site must be"),
        ("mutations", (0, 1, "C"), "mutations row 1 .* all have times"),
        ("mutations", (0, 2, "C", -1, None, 0.2), "mutations row 1 .* younger than its node"),
        ("mutations", (0, 0, "C", -1, None, 0.2), "mutations row 1 .* compute_mutation_parents"),
        ("individuals", (0, None, [0]), "individuals row 0: each parent"),
    ],
)
def test_errors_name_the_row_and_the_rule(table, row, message):
    tables = pair()
    getattr(tables, table).add_row(*row)
    with pytest.raises(fwdrec.TableError, match=message):
        tables.tree_sequence()


def test_a_mutation_must_lie_on_its_branch():
    tables = pair()
    tables.mutations.time = [1.0]
    with pytest.raises(fwdrec.TableError, match="younger than the parent of its node"):
        tables.tree_sequence()


@given(seeds)
def test_sort_equals_pythons(seed):
    tables = random_tables(seed)
    time, position = tables.nodes.time, tables.sites.position
    edges = sorted((time[edge.parent], edge.parent, edge.child, edge.left, edge.right) for edge in tables.edges)
    mutations = sorted((position[row.site], -row.time, row.metadata["on"]) for row in tables.mutations)
    tables.sort()
    assert [(time[edge.parent], edge.parent, edge.child, edge.left, edge.right) for edge in tables.edges] == edges
    assert [(tables.sites[row.site].metadata["at"], -row.time, row.node) for row in tables.mutations] == mutations


def test_nothing_handed_out_can_change_a_tree_sequence():
    ts = random_ts(3)
    before = pickle.loads(pickle.dumps(ts))
    for array in (ts.tables.edges.parent, ts.nodes_time, ts.breakpoints(as_array=True), ts.first().parent_array):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 10**6
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.flags.writeable = True
    for change in (
        ts.tables.sort,
        ts.tables.edges.clear,
        lambda: ts.tables.nodes.add_row(),
        lambda: setattr(ts.tables, "sequence_length", 1),
    ):
        with pytest.raises(fwdrec.TableError, match="dump_tables"):
            change()
    ts.samples()[:] = 10**6
    given_array, tables = np.zeros(ts.num_nodes), ts.dump_tables()
    tables.nodes.time = given_array
    given_array[0] = 5
    assert ts == before and tables.nodes.time[0] == 0 and ts.samples().max() < ts.num_nodes


@given(seeds)
def test_rows_taken_in_batches_equal_those_taken_one_by_one(seed):
    rng = np.random.default_rng(seed)
    texts = [rng.bytes(length) for length in rng.choice([0, 0, 1, 3, 20], 12)]
    rows = rng.integers(len(texts), size=rng.integers(15))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(columns, "_ITEMS_PER_BATCH", 5)
        taken = columns.take_ragged(*columns.pack(texts), rows)
    assert columns.unpack(*taken) == [texts[row] for row in rows]
