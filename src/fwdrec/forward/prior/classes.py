"""What a result remembers of its classes of selection, so that its alleles keep their effects in a continued run.

A *description* is JSON data: `type`, `name`, and a `key` that is equal for classes that are defined alike. Where s
varies, `varies` is "s" or "scale", and `scale` has the factor on `unscaled_s` in each population at the end of the
run. `elsewhere` is the factor in any other population. Where the sexes differ, those two are the females', and
`male` has the males'. A class whose s varied, and which then came under a later run's `scale`, has the products as its
factors, and its own under `before_scale`.
"""

import contextlib
import hashlib
import json
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from fwdrec.model.varying import Varying, for_each_sex, is_by_sex, value_at
from fwdrec.support.provenance import plain
from fwdrec.tables.annotations import read_notes
from fwdrec.tables.collection import Tables
from fwdrec.tables.inheritance import FEMALE, MALE, SEXES

Description = dict[str, Any]
_FACTORS = ("scale", "elsewhere", "male")


def describe(stated: dict[str, Any], names: dict[str, str], time: int) -> Description:
    """From a class as a model file states it. `names` gives each of the model's populations its name in the result."""
    definition = plain({key: stated.get(key) for key in ("s", "h", "scale", "effect")})
    regions = _as_bytes(stated.get("regions", []))
    key = hashlib.sha256(json.dumps(definition, sort_keys=True).encode() + regions).hexdigest()[:16]
    description = {"type": stated["type"], "name": stated.get("name"), "key": key}
    s_varies = isinstance(definition["s"], dict) and not isinstance(definition["s"].get("distribution"), str)
    if s_varies or definition["scale"] is not None:
        varies, default = ("s", 0.0) if s_varies else ("scale", 1.0)
        value = _from_json(stated[varies], names)
        female, male = (
            {
                "scale": {own: value_at(part, name, time, default) for name, own in names.items()},
                "elsewhere": value_at(part, "", time, default),
            }
            for part in for_each_sex(value, list(names), default)
        )
        description |= {"varies": varies, **female} | ({"male": male} if is_by_sex(value, list(names)) else {})
    return description


def _as_bytes(regions: Any) -> bytes:
    if isinstance(regions, dict):
        return b"".join(str(name).encode() + _as_bytes(rows) for name, rows in sorted(regions.items()))
    return np.asarray(regions, float).tobytes()


def _from_json(value: Any, names: Any) -> Varying:
    if not isinstance(value, dict):
        return float(value)
    if is_by_sex(value, list(names)):
        return {sex: _from_json(item, names) for sex, item in value.items()}
    by_population = all(key in names for key in value)
    return {key if by_population else int(key): _from_json(item, ()) for key, item in value.items()}


def factor_in(description: Description, population: str | None, sex: int) -> float:
    """What multiplies an allele's unscaled s there."""
    description = description.get(SEXES[sex], description)
    return float(description["scale"].get(population, description["elsewhere"])) if "scale" in description else 1.0


def without_later_scale(description: Description) -> Description:
    """A class whose s varied, with the factors that it had before any later run's `scale` multiplied them."""
    if "before_scale" not in description:
        return description
    rest = {key: value for key, value in description.items() if key not in (*_FACTORS, "before_scale")}
    return rest | dict(description["before_scale"])


def with_later_scale(description: Description, later: Description) -> Description:
    """A class whose s varied, with its factors multiplied by those of the `later` class that it follows."""

    def products(sex: int) -> Description:
        def product(population: str | None) -> float:
            return factor_in(description, population, sex) * factor_in(later, population, sex)

        populations = dict.fromkeys([*description["scale"], *later["scale"]])
        return {"scale": {name: product(name) for name in populations}, "elsewhere": product(None)}

    by_sex = {"male": products(MALE)} if "male" in description or "male" in later else {}
    own = {key: description[key] for key in _FACTORS if key in description}
    return description | products(FEMALE) | by_sex | {"before_scale": own}


def earlier_classes(tables: Tables) -> list[Description]:
    """The classes of the run that made these tables: from their notes, or else from the model in their provenance."""
    if (noted := read_notes(tables).get("selection")) is not None:
        return list(noted)
    for row in reversed(list(tables.provenances)):
        with contextlib.suppress(ValueError, LookupError, TypeError):
            call = json.loads(row.record)["parameters"]
            if call["command"] in ("simulate", "sim_forward", "Simulation"):
                history = call["model"]["demography"]
                names = [item["name"] for item in history["populations"]] if isinstance(history, dict) else ["pop_0"]
                same = dict(zip(names, names, strict=True))
                return [_inferred(item, same, call.get("time", 0)) for item in call["model"]["selection"]]
    return []


def _inferred(stated: dict[str, Any], names: dict[str, str], time: int) -> Description:
    """Such tables mark neither an s that was set, nor a mutation of a still earlier run.

    So `values` lists the s that the class itself can have written, where that is known.
    """
    description = describe(stated, names, time)
    if description.get("varies") == "s":
        return description | {"values": list(description["scale"].values())}
    return description | ({"values": [stated["s"]]} if "varies" in description and np.isscalar(stated["s"]) else {})


def match_classes(earlier: dict[int, Description], current: Sequence[Description]) -> dict[int, int]:
    """The current class that continues each earlier one, where there is one. A sweep is never continued.

    Classes match by name, and unnamed ones by their definitions. Traits that are left then match by place.
    """
    matches: dict[int, int] = {}
    for fields in (("name", "key"), ("name",), ("key",)):
        taken, free = set(matches.values()), {}  # type: ignore[var-annotated]
        for index, new in reversed(list(enumerate(current))):
            if index not in taken and (label := _label(new, fields)):
                free.setdefault(label, []).append(index)
        for index, old in earlier.items():
            if index not in matches and (candidates := free.get(_label(old, fields))):
                matches[index] = candidates.pop()

    by_name = {
        _label(new, ("name",)): index
        for index, new in enumerate(current)
        if new["type"] in ("mutations", "founder_alleles")
    }
    for index, old in earlier.items():  # several earlier runs can each have left a class of one name
        if (label := _label(old, ("name",))) and label in by_name:
            matches.setdefault(index, by_name[label])

    taken = set(matches.values())
    traits = [index for index, new in enumerate(current) if new["type"] == "trait" and index not in taken]
    for index, old in earlier.items():
        if old["type"] == "trait" and index not in matches and traits:
            matches[index] = index if index in traits else traits[0]
            if len(traits) > 1:
                warnings.warn(
                    f"The trait selection[{index}] of initial_state is taken to be selection[{matches[index]}] of "
                    "this model, by its place alone. Give a trait the same name in both runs",
                    stacklevel=2,
                )
            traits.remove(matches[index])
    return matches


def _label(description: Description, fields: tuple[str, ...]) -> tuple[Any, ...] | None:
    """What two classes must share in one round of matching, or None if this one sits the round out."""
    kind = description["type"]
    if kind == "sweep" or description[fields[-1]] is None or (fields == ("key",) and kind != "trait"):
        return None
    return kind, *(description[field] for field in fields)
