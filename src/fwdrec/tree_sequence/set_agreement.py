"""Whether the chromosomes of a set mean the same individual by the same id."""

from collections.abc import Mapping

import numpy as np

from fwdrec.formats.chromosomes import individual_sexes
from fwdrec.support.arrays import Array, first_true
from fwdrec.tables.annotations import population_names
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import NULL
from fwdrec.tables.editing import sample_ids

_FACTS = ("sex", "time of birth", "population")


def disagreement(chromosomes: Mapping[str, Tables]) -> str | None:
    """A message about the first sampled individual whose sex, time or population differs between two chromosomes."""
    if len(chromosomes) < 2:
        return None
    names, reader = list(chromosomes), _FactReader()
    count = max(len(tables.individuals) for tables in chromosomes.values())
    known, stated_by = np.full((count, len(_FACTS)), np.nan), np.zeros((count, len(_FACTS)), int)
    for number, tables in enumerate(chromosomes.values()):
        owners, facts = reader.facts(tables)
        earlier = known[owners]
        differs = (earlier != facts) & ~np.isnan(earlier) & ~np.isnan(facts)
        if (place := first_true(differs.ravel())) is not None:
            row, fact = divmod(place, len(_FACTS))
            return (
                f"The chromosomes '{names[stated_by[owners[row], fact]]}' and '{names[number]}' disagree about the "
                f"{_FACTS[fact]} of individual {owners[row]}. An individual must have the same id in all of them. "
                "Simplifying each chromosome by itself numbers them anew: use the set's own simplify()"
            )
        known[owners] = np.where(np.isnan(earlier), facts, earlier)
        stated_by[owners] = np.where(np.isnan(earlier), number, stated_by[owners])
    return None


class _FactReader:
    """It numbers the populations' names across chromosomes, and decodes equal metadata only once."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._latest: tuple[bytes, Array] | None = None

    def facts(self, tables: Tables) -> tuple[Array, Array]:
        """The sampled individuals, and the `_FACTS` of each as numbers, with NaN for what is not known."""
        nodes, samples = tables.nodes, sample_ids(tables)
        samples = samples[nodes.individual[samples] != NULL]
        owners, first = np.unique(nodes.individual[samples], return_index=True)
        sexes = self._sexes(tables)[owners]
        numbers = [
            np.nan if name is None else self._numbers.setdefault(name, len(self._numbers))
            for name in [*population_names(tables), None]
        ]
        homes = np.array(numbers)[nodes.population[samples[first]]]
        return owners, np.column_stack([np.where(sexes == NULL, np.nan, sexes), nodes.time[samples[first]], homes])

    def _sexes(self, tables: Tables) -> Array:
        text = tables.individuals.metadata.tobytes() + tables.individuals.metadata_offset.tobytes()
        if self._latest is None or self._latest[0] != text:
            self._latest = text, individual_sexes(tables)
        return self._latest[1]
