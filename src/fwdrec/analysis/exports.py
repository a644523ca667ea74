"""Feeding trees and genotypes to the writers of text formats."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from fwdrec.analysis.genotypes import chosen_nodes, genotype_blocks, letter_rows
from fwdrec.analysis.indexed import Indexed
from fwdrec.analysis.tree import Tree
from fwdrec.formats.output import Write, writer
from fwdrec.formats.sequences import write_fasta_records, write_ms_haplotypes
from fwdrec.formats.slim.individuals import ALIVE
from fwdrec.formats.slim.nucleotides import has_bases, with_bases
from fwdrec.support import arguments, machine
from fwdrec.support.arrays import Array
from fwdrec.tables.editing import reference_sequence_of


def walk(source: Indexed, tracked_samples: Any = None) -> Iterator[Tree]:
    tree = Tree(source, tracked_samples)

    def moves() -> Iterator[Tree]:
        while tree.next():
            yield tree

    return moves()


def in_bases(source: Indexed, *, keep_other_ids: bool = True) -> Indexed:
    """Return the same tree sequence for the writers of letters, with the bases of SLiM's nucleotide models."""
    tables = source.tables
    if not has_bases(tables):
        return source
    is_alive = np.append(tables.individuals.flags & ALIVE > 0, False)[tables.nodes.individual[source.samples]]
    is_gone = np.zeros(len(tables.sites), bool)
    for sites, genotypes in () if is_alive.all() else genotype_blocks(source, source.samples, True):
        is_ancestral = genotypes == 0
        is_gone[sites] = is_ancestral.any(axis=1) & ~is_ancestral[:, is_alive].any(axis=1)
    return Indexed(with_bases(tables, is_gone, keep_other_ids=keep_other_ids))


def _background(source: Indexed, reference: str | None, missing: str) -> Array:
    if not float(source.length).is_integer() or (source.position % 1).any():
        raise ValueError("FASTA needs a discrete genome, with every site on a whole position")
    length = int(source.length)
    machine.require_memory(4 * length, f"A sequence of {length:,} bases", "Write VCF instead.")
    letters = reference_sequence_of(source.tables).get("data") or None
    if reference is not None:
        letters = arguments.text("reference_sequence", reference).encode()
    if letters is None:
        return np.full(length, ord(missing[:1] or "N"), np.uint8)
    if len(letters) != length or not letters.replace(b"-", b"N").isalpha():
        raise ValueError(f"reference_sequence must be {length} letters, and it has {len(letters)} characters")
    return np.frombuffer(letters, np.uint8)


def _isolated_stretches(source: Indexed, nodes: Array) -> Iterator[Array]:
    """For each node, rows of (start, stop): the bases where it has no edge, so that its sequence is unknown."""
    edges = source.tables.edges
    ends = np.concatenate([edges.child, edges.parent])
    chosen = np.flatnonzero(np.isin(ends, nodes))
    left, right = (np.ceil(np.tile(side, 2)[chosen]).astype(np.int64) for side in (edges.left, edges.right))
    order = np.lexsort((left, ends[chosen]))
    owner, left, right = ends[chosen][order], left[order], right[order]
    for first, last in zip(np.searchsorted(owner, nodes), np.searchsorted(owner, nodes, side="right"), strict=True):
        starts = np.append(0, np.maximum.accumulate(right[first:last]))
        stops = np.append(left[first:last], int(source.length))
        yield np.column_stack([starts, stops])[starts < stops]


def write_fasta(
    source: Indexed, output: Any, samples: Any, names: Any, reference: str | None, missing: str, wrap_width: int
) -> None:
    missing = arguments.text("missing_data_character", missing)
    source = in_bases(source, keep_other_ids=False)
    nodes, background = chosen_nodes(source, samples), _background(source, reference, missing)
    names = (
        [f"n{node}" for node in nodes.tolist()] if names is None else [arguments.text("A name", name) for name in names]
    )
    if len(names) != len(nodes):
        raise ValueError(f"names must be a list of {len(nodes)} names")
    places = source.position.astype(np.int64)

    def sequences() -> Iterator[Array]:
        rows = letter_rows(source, nodes, True, missing, range(len(places)))
        for letters, unknown in zip(rows, _isolated_stretches(source, nodes), strict=True):
            if np.isin(letters, list(b">\n\r")).any():
                raise ValueError("FASTA cannot hold an allele that is '>' or a line end")
            sequence = background.copy()
            for start, stop in unknown.tolist():
                sequence[start:stop] = ord(missing)
            sequence[places] = letters
            yield sequence

    with writer(output) as write:
        write_fasta_records(write, names, sequences(), arguments.whole("wrap_width", wrap_width))


def write_ms_sites(source: Indexed, write: Write, precision: int) -> None:
    """Write the sites that segregate among the samples, which are the only ones that ms has.

    The oldest allele that a sample has is 0, and any other is 1.
    """
    oldest, segregating = np.zeros(len(source.position), np.int64), np.zeros(len(source.position), bool)
    for sites, genotypes in genotype_blocks(source, source.samples, False) if len(source.samples) else ():
        oldest[sites] = genotypes.min(axis=1)
        segregating[sites] = genotypes.max(axis=1) > oldest[sites]
    letters = np.full(len(source.alleles.state), ord("1"), np.uint8)
    letters[source.alleles.first_allele[:-1] + oldest] = ord("0")
    rows = letter_rows(source, source.samples, False, "?", range(len(source.position)), letters)
    positions = source.position[segregating] / source.length
    write_ms_haplotypes(write, positions, rows if segregating.all() else (row[segregating] for row in rows), precision)


def write_ms(source: Indexed, output: Any, precision: int | None) -> None:
    enough = max(4, math.ceil(math.log10(source.length)) + 1)
    digits = enough if precision is None else arguments.whole("precision", precision, maximum=100)
    if any((genotypes < 0).any() for _, genotypes in genotype_blocks(source, source.samples, True)):
        warnings.warn("The ms format has no sign for missing genotypes, so they are written as 0", stacklevel=3)
    with writer(output) as write:
        write(f"ms {len(source.samples)} 1\n0 0 0\n\n//\n".encode())
        write_ms_sites(source, write, digits)


def write_newick(source: Indexed, output: Any, precision: int | None, node_labels: Any) -> None:
    """One tree a line, after its interval in a comment. Stretches without edges are left out."""
    with writer(output) as write:
        for tree in walk(source):
            if tree.num_edges:
                left, right = tree.interval
                text = tree.as_newick(precision=precision, node_labels=node_labels)
                write(f"[{left:.15g} {right:.15g}]{text}\n".encode(errors="replace"))
