"""An earlier history, whose youngest samples found the forward phase."""

import numpy as np

from fwdrec import arguments
from fwdrec.analysis.genotypes import carrier_pairs
from fwdrec.arrays import Array
from fwdrec.forward.alleles import MUTATION
from fwdrec.forward.schedule import Schedule
from fwdrec.model.model import ResolvedModel
from fwdrec.model.populations import match_populations
from fwdrec.model.samples import Sample
from fwdrec.model.selection import SelectedMutations, Trait
from fwdrec.tables import metadata, sorting
from fwdrec.tables.annotations import read_effects
from fwdrec.tables.columns import NULL
from fwdrec.tables.roots import root_time, uncoalesced_roots
from fwdrec.tree_sequence import TreeSequence


class Prior:
    """`tables` are the earlier ones, moved back in time. Founder genome g is their node `founders[g]`.

    The older samples stay samples: `ancient` has their nodes. `population_ids` are the rows of the model's
    populations in these tables.
    """

    def __init__(self, ts: TreeSequence, model: ResolvedModel, schedule: Schedule) -> None:
        arguments.instance("initial_state", ts, TreeSequence)
        if ts.sequence_length != model.length:
            raise ValueError(
                f"initial_state has the sequence length {ts.sequence_length:.15g}, "
                f"but the model has {model.length:.15g}"
            )
        if ts.num_samples == 0:
            raise ValueError("initial_state has no samples to found the population")
        if ts.time_units not in ("generations", "unknown", "ticks"):
            raise ValueError(f"initial_state counts time in {ts.time_units}, not in generations")
        self.original, self._model, self.tables = ts, model, ts.dump_tables()
        tables, samples = self.tables, ts.samples()
        self._require_usable()
        youngest = ts.nodes_time[samples].min()
        self.ancient = samples[ts.nodes_time[samples] > youngest]
        living = samples[ts.nodes_time[samples] == youngest]
        self.population_ids, population = match_populations(tables, model.timeline, living, schedule.generations)
        self.founders = self._arranged(
            living, population, np.diff(schedule.bounds([schedule.generations])[0]), schedule.generations
        )
        roots = uncoalesced_roots(tables, model.mapped)
        self.coalesced = len(roots) == 0
        self.shift = schedule.generations - youngest
        self.root_time = None if self.coalesced else root_time(tables, roots)
        sorting.shift_times(tables, self.shift)

    def _require_usable(self) -> None:
        tables = self.tables
        if len(tables.migrations) or len(tables.edges.metadata):
            raise ValueError("initial_state has migration records or edge metadata, which simplification cannot keep")
        mutations = tables.mutations
        if not metadata.is_json(mutations.metadata_schema) and (mutations.metadata_schema or len(mutations.metadata)):
            raise ValueError(
                "The mutations of initial_state have metadata that is not JSON, as SLiM's do, so their selection "
                "cannot go on. To keep them as neutral, empty their metadata and its schema"
            )
        if np.isnan(mutations.time).any():
            raise ValueError("Some mutations of initial_state have no time")

    def _arranged(self, living: Array, population: Array, sizes: Array, time: int) -> Array:
        """The founders by population, with the genomes of each individual side by side."""
        ploidy = self._model.ploidy
        for name, needed, found in zip(
            self._model.timeline.names, sizes * ploidy, np.bincount(population, minlength=len(sizes)), strict=True
        ):
            if needed != found:
                raise ValueError(
                    f"initial_state has {found} youngest sample genomes for '{name}', but the model needs {needed}: "
                    f"{needed // ploidy} individuals of ploidy {ploidy} at time {time}"
                )
        individual = self.tables.nodes.individual[living]
        owners, first, counts = np.unique(individual, return_index=True, return_counts=True)
        if ploidy == 2 and not ((counts == 2) & (owners != NULL)).all() and (counts[owners != NULL] > 1).any():
            raise ValueError("The individuals of initial_state are not all diploid, but the model is")
        together = first[np.searchsorted(owners, individual)] if (owners != NULL).all() else np.arange(len(living))
        return living[np.lexsort((together, population))]

    def selected_alleles(self) -> tuple[Array, Array]:
        """The mutations that are still under selection, with the id `-1 - row`, and rows of (founder, place)."""
        effects, mutations = read_effects(self.tables), self.tables.mutations
        rows = effects["id"]
        alleles = np.zeros(len(effects), MUTATION)
        alleles["id"], alleles["time"] = -1 - rows, mutations.time[rows]
        alleles["position"] = self.tables.sites.position[mutations.site[rows]]
        alleles["s"], alleles["h"], alleles["selection"] = (effects["s"], np.nan_to_num(effects["h"], nan=0.5), -1)
        for index in np.unique(effects["selection"]).tolist():
            same = effects["selection"] == index
            kind = self._model.selection[index] if 0 <= index < len(self._model.selection) else None
            for_trait = same & ~np.isnan(effects["effect"])
            if for_trait.any():
                if not isinstance(kind, Trait):
                    raise ValueError(
                        f"initial_state has mutations of a trait, so selection[{index}] of the model must be a Trait"
                    )
                alleles["s"][for_trait], alleles["selection"][for_trait] = effects["effect"][for_trait], index
            elif isinstance(kind, SelectedMutations) and kind.name == mutations[int(rows[same][0])].metadata.get(
                "name"
            ):
                alleles["selection"][same], alleles["varies"][same] = index, 1
                if isinstance(kind.s, dict):
                    alleles["s"][same] = 1
        if not np.isfinite(alleles["s"]).all():
            raise ValueError("A selected mutation of initial_state has an s or an effect that is not finite")
        alleles["time"] = np.maximum(alleles["time"], self.tables.nodes.time[self.founders[0]])
        return alleles, carrier_pairs(self.original._source, rows, self.founders)

    def claim(self, sets: list[Sample]) -> list[Array]:
        """Ancient sample nodes for each of the sets that are older than the founders."""
        nodes, remaining, claimed = self.tables.nodes, self.ancient, []
        for sample in sets:
            fits = np.isclose(nodes.time[remaining], sample.time) & (
                nodes.population[remaining] == self.population_ids[sample.population]
            )
            if fits.sum() < sample.size * sample.ploidy:
                raise ValueError(
                    f"{sample.size * sample.ploidy} genomes are to be sampled at time {sample.time:g}, before the "
                    f"founders, but initial_state has {fits.sum()} samples there"
                )
            claimed.append(remaining[fits][: sample.size * sample.ploidy])
            remaining = np.setdiff1d(remaining, claimed[-1])
        return claimed
