"""Seeds that depend on the history which a call continues.

Users give one seed to every stage of a study. If a stage's draws followed from that seed alone, it would repeat the
parents, crossovers and mutations of the stage before it. So each call that extends tables mixes them into its seed.
"""

import hashlib
from collections.abc import Iterable

import numpy as np
from isal import isal_zlib

from fwdrec.tables.collection import Tables


def seed_after(seed: int, histories: Iterable[Tables]) -> int:
    """The seed for whatever is added to these tables. The same seed and tables always give the same one."""
    described = repr([seed, *map(_fingerprint, histories)])
    return int.from_bytes(hashlib.sha256(described.encode()).digest()[:16], "little")


def _fingerprint(tables: Tables) -> list[int]:
    """Numbers that differ between two histories, and that do not depend on when or where a history was made.

    They include the number of random steps in the provenance, since a step can leave the tables as they were: a layer
    of mutations at a low rate is often empty.
    """
    edges = tables.edges
    columns = (tables.nodes.time, edges.left, edges.parent, edges.child, tables.sites.position, tables.mutations.node)
    # A checksum is several times as fast as a cryptographic hash, and nobody gains from forging one here.
    checksums = [isal_zlib.crc32(np.ascontiguousarray(column).data) for column in columns]
    random_steps = tables.provenances.record.tobytes().count(b'"random_seed"')
    return [*checksums, random_steps]
