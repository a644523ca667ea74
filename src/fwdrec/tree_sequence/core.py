"""`TreeSequence` and `TableCollection`, each of which makes the other."""

from typing import Any, Literal, overload

from fwdrec.analysis import summary
from fwdrec.analysis.indexed import Indexed
from fwdrec.formats.slim.individuals import has_migrants
from fwdrec.support import arguments, foreign
from fwdrec.support.arrays import Array
from fwdrec.support.types import Ids
from fwdrec.tables import checked, validity
from fwdrec.tables.collection import Tables
from fwdrec.tables.editing import lock
from fwdrec.tree_sequence.life_cycle import LifeCycleMethods
from fwdrec.tree_sequence.statistics import StatisticMethods
from fwdrec.tree_sequence.trees import TreeMethods
from fwdrec.tree_sequence.variation import VariationMethods
from fwdrec.tree_sequence.writing import WritingMethods


class TableCollection(Tables):
    """Tables that can be edited, sorted and simplified, and then frozen with `tree_sequence()`.

    `sequence_length` is in bases. The tables are `nodes`, `edges`, `sites`, `mutations`, `individuals`,
    `populations`, `migrations` and `provenances`. Times count back from the present, in `time_units`.

    >>> import fwdrec
    >>> tables = fwdrec.TableCollection(100)
    >>> child = tables.nodes.add_row(flags=fwdrec.NODE_IS_SAMPLE, time=0)
    >>> parent = tables.nodes.add_row(time=3)
    >>> tables.edges.add_row(0, 100, parent, child)
    0
    >>> tables.tree_sequence().first().total_branch_length
    3.0
    """

    def sort(self) -> None:
        """Order edges by parent's time, parent, child and left; sites by position; mutations by site and age."""
        checked.sort(self)

    def deduplicate_sites(self) -> None:
        """Merge sites at the same position into the first of them, and sort."""
        checked.deduplicate_sites(self)

    def compute_mutation_parents(self) -> None:
        """Set each mutation's `parent` from the trees. The tables must be sorted."""
        checked.compute_mutation_parents(self)

    def simplify(self, samples: Ids | None = None, *, record_provenance: bool = True, **options: bool) -> Array:
        """Reduce the tables to the history of the nodes `samples` (by default all samples), which become 0, 1, ...

        Unsorted tables are sorted first. `record_provenance` and the `options` are those of
        `TreeSequence.simplify`. Returns each old node's new id, or -1.
        """
        return checked.simplify(self, samples, options, record_provenance)

    def tree_sequence(self) -> "TreeSequence":
        """A frozen copy of the tables. Raises `TableError` if they break a rule."""
        return TreeSequence(self)


def as_collection(tables: Tables) -> TableCollection:
    """Hand tables over to a user. The result shares them, so the caller must not use them again."""
    collection = object.__new__(TableCollection)
    vars(collection).update(vars(tables))
    return collection


class TreeSequence(TreeMethods, VariationMethods, StatisticMethods, WritingMethods, LifeCycleMethods):
    """The genealogies and mutations of a set of genomes. It cannot change: edit `dump_tables()` instead.

    The simulators and `load` return one. `TreeSequence(tables)` checks and copies a `TableCollection`. Positions
    are in bases, and times count back from the present in `time_units`.

    >>> import fwdrec
    >>> ts = fwdrec.sim_ancestry(3, population_size=100, sequence_length=1000, random_seed=1)
    >>> ts.num_samples, ts.num_trees, ts.sequence_length
    (6, 1, 1000.0)
    """

    def __init__(self, tables: Tables) -> None:
        tables = foreign.own(tables)
        if not isinstance(tables, Tables):
            arguments.instance("tables", tables, TableCollection)
        validity.check_all(tables)
        self._hold(tables.copy())

    def _hold(self, tables: Tables) -> None:
        lock(tables)
        self._tables = as_collection(tables)
        self._source = Indexed(self._tables)

    def _all_tables(self) -> list[Tables]:
        return [self._tables]

    def __reduce__(self) -> tuple[Any, ...]:
        return TreeSequence, (self.dump_tables(),)

    @property
    def tables(self) -> TableCollection:
        """The tables, read-only."""
        return self._tables

    def dump_tables(self) -> TableCollection:
        """A copy of the tables that can be edited."""
        return self.tables.copy()

    def to_tskit(self) -> Any:
        """A copy of everything as a `tskit.TreeSequence`. It needs tskit."""
        return foreign.adapter().to_tskit(self.tables)

    def equals(self, other: object, *, ignore_provenance: bool = False) -> bool:
        """Whether `other` is a tree sequence, ours or tskit's, with the same tables. `ignore_provenance` leaves out
        the provenances, whose timestamps differ between runs.
        """
        other = foreign.own(other) if "TreeSequence" in foreign.peer_classes(other) else other
        return isinstance(other, TreeSequence) and self.tables.equals(other.tables, ignore_provenance=ignore_provenance)

    def __eq__(self, other: object) -> bool:
        return self.equals(other)

    def __repr__(self) -> str:
        return f"<TreeSequence of {self.num_samples:,} samples, {self.num_edges:,} edges and {self.num_sites:,} sites>"

    def __str__(self) -> str:
        return summary.as_text(self._source)

    def _repr_html_(self) -> str:
        return summary.as_html(self._source)

    def pedigree(self) -> TableCollection:
        """The recorded individuals as diploids without edges: an `initial_state` for `FixedPedigree`."""
        return as_collection(self._individuals.pedigree())

    @overload
    def simplify(
        self,
        samples: Ids | None = None,
        *,
        map_nodes: Literal[False] = False,
        record_provenance: bool = True,
        **options: bool,
    ) -> "TreeSequence": ...

    @overload
    def simplify(
        self, samples: Ids | None = None, *, map_nodes: Literal[True], record_provenance: bool = True, **options: bool
    ) -> "tuple[TreeSequence, Array]": ...

    @overload
    def simplify(
        self, samples: Ids | None = None, *, map_nodes: bool, record_provenance: bool = True, **options: bool
    ) -> "TreeSequence | tuple[TreeSequence, Array]": ...

    def simplify(
        self, samples: Ids | None = None, *, map_nodes: bool = False, record_provenance: bool = True, **options: bool
    ) -> "TreeSequence | tuple[TreeSequence, Array]":
        """The history of `samples` alone, which become nodes 0, 1, ... With `map_nodes`, also each old node's new
        id.

        Options that are off by default: `keep_input_roots` (needed for later recapitation), `keep_unary`,
        `keep_unary_in_individuals`. On by default: `filter_nodes`, `filter_sites`, `filter_individuals`,
        `filter_populations`, `update_sample_flags`.

        `samples` are node ids, by default those of all samples. `record_provenance` adds a row of provenance.

        >>> import fwdrec
        >>> ts = fwdrec.sim_ancestry(3, population_size=100, sequence_length=1000, random_seed=1)
        >>> ts.simplify([0, 1]).num_nodes
        3
        """
        tables = self.dump_tables()
        if has_migrants(tables):  # no node need refer to the population in which one was sampled
            options = {"filter_populations": False} | options
        node_map = checked.simplify_valid(tables, samples, options, record_provenance)
        result = from_valid_tables(tables)
        return (result, node_map) if arguments.flag("map_nodes", map_nodes) else result


def from_valid_tables(tables: Tables) -> TreeSequence:
    """Take over tables that our own algorithms made valid. The tests check that they do."""
    made = object.__new__(TreeSequence)
    made._hold(tables)
    return made


def indexed(ts: TreeSequence) -> Indexed:
    """What the functions of `analysis/` work on."""
    return ts._source
