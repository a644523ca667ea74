"""The snapshots of a run as JSON and flat arrays, and back."""

import dataclasses
from typing import Any

import numpy as np

from fwdrec.forward.birth_keys import split_keys
from fwdrec.forward.genotypes.gene_pool import PoolState
from fwdrec.forward.genotypes.tiers import Generation
from fwdrec.forward.life_cycle.people import PERSON, SAMPLED
from fwdrec.forward.mutation_records import MUTATION
from fwdrec.forward.observations import Observations
from fwdrec.forward.pedigree import dealt
from fwdrec.forward.pedigree.genealogy import Genealogy
from fwdrec.forward.pedigree.history import HistoryState, Region
from fwdrec.forward.pedigree.rows import BYTES_PER_INDIVIDUAL, Block
from fwdrec.forward.pedigree.tracer import Mutants
from fwdrec.forward.run import Run, Snapshot
from fwdrec.support import machine
from fwdrec.support.arrays import Array
from fwdrec.support.provenance import plain
from fwdrec.tables.segments import EDGE

_RECORDS = {"edges": EDGE, "mutations": MUTATION, "people": PERSON, "sampled": SAMPLED}


class Store:
    """Nested lists, dicts and arrays as JSON that points to flat arrays."""

    def __init__(self, arrays: dict[str, Array], absent: tuple[str, ...] = ()) -> None:
        """Records lack the fields `absent`."""
        self.arrays, self._absent = arrays, absent

    def put(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            name = f"state/{len(self.arrays)}"
            if value.dtype.names:
                self.arrays.update(
                    {f"{name}/{field}": np.ascontiguousarray(value[field]) for field in value.dtype.names}
                )
                return {
                    "array": name,
                    "records": next(kind for kind, dtype in _RECORDS.items() if dtype == value.dtype),
                }
            self.arrays[name] = value.ravel()
            return {"array": name, "shape": value.shape}
        if hasattr(value, "_asdict") or dataclasses.is_dataclass(value):
            return self.put(value._asdict() if hasattr(value, "_asdict") else vars(value))
        if isinstance(value, dict):
            return {name: self.put(item) for name, item in value.items()}
        return [self.put(item) for item in value] if isinstance(value, list | tuple) else plain(value)

    def get(self, value: Any) -> Any:
        if isinstance(value, dict) and {"array", "records"} <= value.keys():
            dtype = _RECORDS[value["records"]]
            columns = {
                field: self.arrays[f"{value['array']}/{field}"]
                for field in dtype.names or ()
                if field not in self._absent
            }
            records = np.zeros(len(next(iter(columns.values()))), dtype)
            for field, column in columns.items():
                records[field] = column
            return records
        if isinstance(value, dict) and "array" in value:
            return self.arrays[value["array"]].reshape(value["shape"])
        if isinstance(value, dict):
            return {name: self.get(item) for name, item in value.items()}
        return tuple(self.get(item) for item in value) if isinstance(value, list) else value


def stored_snapshots(snapshots: list[Snapshot]) -> dict[str, Any]:
    """Blocks of rows are listed once, however many snapshots share them, and their parents form one array."""
    blocks = {id(block): block for snapshot in snapshots for block in snapshot.history.blocks}
    numbers, sizes = {key: number for number, key in enumerate(blocks)}, [_size(block) for block in blocks.values()]
    machine.require_memory(3 * BYTES_PER_INDIVIDUAL * sum(sizes), "A checkpoint", "Give a shorter simplify_interval.")
    parents, first = np.empty((sum(sizes), 2), np.int32), 0
    for block, size in zip(blocks.values(), sizes, strict=True):
        parents[first : (first := first + size)] = block.parents(0, size)
    # The founders' alleles are the same in every snapshot, so only the first has them.
    founder_alleles = {index: dealt.as_arrays(own) for index, own in snapshots[0].history.dealt.items()}
    described = []
    for snapshot in snapshots:
        own = np.array([numbers[id(block)] for block in snapshot.history.blocks], np.int64)
        joined: dict[str, Any] = {
            name: (np.concatenate(parts),)
            for name in ("trajectories", "pedigree", "trait_values", "series", "watched", "sampled", "first_family")
            if (parts := getattr(snapshot.observed, name))
        }
        held = [mutants._asdict() for mutants in snapshot.history.held]
        while founder_alleles:
            index, arrays = founder_alleles.popitem()
            held[index]["dealt"] = arrays  # here, a reader that does not know them refuses the file
        history = snapshot.history._asdict() | {"blocks": own, "held": held}
        del history["dealt"]
        observed = dataclasses.replace(snapshot.observed, **joined)
        described.append(snapshot._asdict() | {"history": history, "observed": observed})
    spans = np.array([(block.time, block.generations, block.attempt) for block in blocks.values()], np.int64)
    return {"snapshots": described, "blocks": spans.reshape(-1, 3), "parents": parents}


def _size(block: Block) -> int:
    return int(block.bounds[1:, -1].sum())


def snapshots_from(run: Run, state: dict[str, Any]) -> list[Snapshot]:
    blocks, first = [], 0
    for time, generations, attempt in state["blocks"].tolist():
        if not run.schedule.end <= time - generations + 1 <= time < run.generations:
            raise ValueError("rows lie outside the run")
        bounds = run.cohorts.groups(np.arange(time + 1, time - generations, -1))
        parents = state["parents"][first : (first := first + bounds[1:, -1].sum())].astype(np.int32)
        limits = 2**31 if run.model.life else np.repeat(bounds[:-1, -1], bounds[1:, -1])[:, None]  # see life_fits
        if not ((parents >= [0, 1 - run.model.ploidy]) & (parents < limits)).all():
            raise ValueError("a parent lies outside its generation")
        blocks.append(run.history.rows.placed(Block(time, attempt, bounds, parents)))
    held = enumerate(state["snapshots"][0]["history"]["held"])
    founder_alleles = {index: dealt.from_arrays(**each["dealt"]) for index, each in held if "dealt" in each}
    return [_snapshot(described, blocks, founder_alleles) for described in state["snapshots"]]


def _snapshot(described: dict[str, Any], blocks: list[Block], founder_alleles: dict[int, dealt.Dealt]) -> Snapshot:
    pools = tuple(PoolState(**pool | {"generation": Generation(**pool["generation"])}) for pool in described["pools"])
    stored = described["history"]
    regions = tuple(
        tuple(Region(each["intervals"], tuple(Genealogy(**piece) for piece in each["pieces"])) for each in own)
        for own in stored["regions"]
    )
    held = tuple(Mutants(each["records"], each["keys"]) for each in stored["held"])
    own_blocks = tuple(blocks[number] for number in stored["blocks"])
    history = HistoryState(stored["base_time"], own_blocks, regions, held, founder_alleles)
    return Snapshot(described["time"], pools, history, Observations(**described["observed"]), described.get("life"))


def _within(values: Array, low: float, stop: float) -> bool:
    return bool(((values >= low) & (values < stop)).all())


def fits(run: Run, snapshot: Snapshot) -> bool:
    """Whether kernels can follow every index. The checksum has ruled out accidents, so this is a last guard."""
    time, history = snapshot.time, snapshot.history
    reached = [history.base_time, *(block.time - block.generations + 1 for block in history.blocks)]
    if not run.schedule.end <= time <= history.base_time <= run.generations or reached[-1] != time:
        return False
    if [block.time + 1 for block in history.blocks] != reached[:-1]:
        return False
    if not len(snapshot.pools) == len(history.regions) == len(history.held) == len(run.pools):
        return False
    genomes, at_base = (run.cohorts.groups([time, history.base_time])[:, -1] * run.model.ploidy).tolist()
    if snapshot.life:
        genomes, at_base = len(snapshot.life.people) * run.model.ploidy, snapshot.life.base_genomes
    for index, (pool, regions, held) in enumerate(zip(snapshot.pools, history.regions, history.held, strict=True)):
        length, (times, places) = run.history.length(index), split_keys(held.keys)
        if not (0 <= pool.drawn_until <= time and _pool_fits(pool, genomes, length)):
            return False
        if not (
            _within(times, time, run.generations + 1)
            and (places < run.cohorts.groups(times)[:, -1] * run.model.ploidy).all()
        ):
            return False
        for births, edges, mutations in (piece for region in regions for piece in region.pieces):
            ids = edges["child"], mutations["node"]
            if not (_within(edges["left"], 0, length) and all(_within(each, 0, len(births)) for each in ids)):
                return False
        for region in regions:
            sizes = np.cumsum([len(piece.births) for piece in reversed(region.pieces)])[::-1]
            parents = (
                _within(piece.edges["parent"], 0, size) for piece, size in zip(region.pieces, sizes, strict=True)
            )
            if len(region.pieces[0].births) < at_base or not all(parents):
                return False
    return True


def _pool_fits(pool: PoolState, genomes: int, length: float) -> bool:
    alleles, common, bits, rare, lists = pool.generation
    if lists.shape != (genomes, 2) or bits.shape != (-(-len(common) // 64), genomes):
        return False
    if not _within(lists, 0, len(rare) + 1):
        return False
    spare_bits = bits[-1] >> (len(common) % 64) if len(common) % 64 else bits[:0]
    fine = _within(common, 0, len(alleles)) and not spare_bits.any() and _within(alleles["place"], 0, length)
    lengths = (lists[:, 1] - lists[:, 0]).clip(0)
    listed = rare[np.repeat(lists[:, 1] - np.cumsum(lengths), lengths) + np.arange(lengths.sum())]
    return fine and _within(listed, 0, len(alleles) + 1) and _within(alleles["time"], pool.drawn_until, np.inf)
