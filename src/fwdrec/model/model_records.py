"""What the provenance of each chromosome says about the model."""

import hashlib
import json
from typing import Any

from fwdrec.model.model import Model, resolve_model, summarise_model
from fwdrec.support.provenance import plain

_MOST_LISTED_REGIONS = 1000


class ModelRecords:
    """The model, for the provenance of its chromosomes, at a cost in proportion to their number.

    With few chromosomes, each records the whole model. With many, only the one at the place `holder` does. Each of the
    others records an excerpt, and under `excerpt_of` says where the whole is and how to recognise it.
    """

    def __init__(self, model: Model, holder: int = 0) -> None:
        self._resolved = resolve_model(model)
        self._holder = holder
        self._whole = plain(summarise_model(model))
        self._digest = hashlib.sha256(json.dumps(self._whole, sort_keys=True).encode()).hexdigest()

    def parameters(self, chromosome: int) -> dict[str, Any]:
        """The parameters that describe the model in the provenance of the chromosome at this place."""
        resolved = self._resolved
        if chromosome == self._holder or not resolved.has_many_chromosomes:
            return {"model": self._whole}
        classes = resolved.classes_on(chromosome)
        own = {
            "chromosomes": [self._whole["chromosomes"][chromosome]],
            "selection": [self._entry_on(chromosome, index) for index in classes],
        }
        excerpt_of = {
            "recorded_in": resolved.chromosomes[self._holder].name,
            "sha256": self._digest,
            "num_chromosomes": len(resolved.chromosomes),
            "chromosome": chromosome,
            "selection": classes,
        }
        return {"model": self._whole | own, "excerpt_of": excerpt_of}

    def _entry_on(self, chromosome: int, index: int) -> dict[str, Any]:
        """An entry of the selection without its regions on other chromosomes."""
        entry: dict[str, Any] = self._whole["selection"][index]
        if not isinstance(entry.get("regions"), dict):
            return entry
        own = self._resolved.chromosomes[chromosome]
        rows = own.regions.get(index)
        if rows is None:
            return entry | {"regions": {}}
        if len(rows) > _MOST_LISTED_REGIONS:
            return entry  # the whole model has only a digest of so many
        return entry | {"regions": {own.name: rows.tolist()}}
