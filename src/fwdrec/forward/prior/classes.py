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
import weakref
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.varying import Varying, for_each_sex, is_by_sex, value_at
from fwdrec.support.provenance import plain
from fwdrec.tables.annotations import read_notes
from fwdrec.tables.collection import Tables
from fwdrec.tables.inheritance import FEMALE, MALE, SEXES

Description = dict[str, Any]
Classes = dict[int, Description]
"""Descriptions by the number that mutations have as their `selection`, in rising order."""
_FACTORS = ("scale", "elsewhere", "male")

_described: weakref.WeakKeyDictionary[ResolvedModel, tuple[Any, list[Description]]] = weakref.WeakKeyDictionary()
"""The latest answer of `described_model` for each model, since each of its chromosomes asks."""
_UNNAMED_AND_VARYING = "unnamed and varying"
_places: weakref.WeakKeyDictionary[ResolvedModel, dict[Any, list[int]]] = weakref.WeakKeyDictionary()


def described_model(model: ResolvedModel, population_names: Sequence[str], time: int) -> list[Description]:
    """The description of each of the model's classes, which must not be changed.

    `population_names` are those that the model's populations have in the result.
    """
    question = tuple(population_names), time
    asked, classes = _described.get(model, (None, []))
    if asked != question:
        names = dict(zip(model.timeline.names, population_names, strict=True))
        classes = [describe(item.asdict(), names, time) for item in model.selection]
        _described[model] = question, classes
    return classes


def class_notes(classes: Classes, model: ResolvedModel) -> dict[str, Any]:
    """The notes that `earlier_classes` reads. A list would have to name the classes of all the other chromosomes."""
    if sum(index < len(model.selection) for index in classes) < len(model.selection):
        return {"selection": None, "selection_by_place": {str(index): kind for index, kind in classes.items()}}
    return {"selection": list(classes.values()) or None, "selection_by_place": None}


def candidate_classes(model: ResolvedModel, acting: Iterable[int], tables: Tables, earlier: Classes) -> Classes:
    """Return the model's classes that may continue the `earlier` ones of a chromosome, which has these `tables`.

    `acting` are the places of those that act on the chromosome. With many chromosomes, classes that cannot match are
    left out, so that the cost does not grow with the square of their number.
    """
    stated = described_model(model, model.timeline.names, 0)
    is_partial = "selection_by_place" in read_notes(tables)
    if not (model.has_many_chromosomes or is_partial):
        return dict(enumerate(stated))
    if model not in _places:
        _places[model] = _places_of_each_label(stated)
    everywhere = _places[model]
    own = {*acting, *model.trait_classes}
    labels_here = {label for index in own for label in _labels(stated[index])}
    # A user may expect earlier alleles to follow an unnamed class, and is warned if they do not.
    places = own | set(everywhere.get(_UNNAMED_AND_VARYING, [])[-1:])
    if is_partial:
        # Classes of one name are paired in their order. The earlier run listed only those of this chromosome, so the
        # classes of other chromosomes must stay out of the pairing, unless there is none here.
        for old in earlier.values():
            if labels_here.isdisjoint(_labels(old)):
                places.update(next((everywhere[label][-1:] for label in _labels(old) if label in everywhere), []))
    else:
        for label in {label for old in earlier.values() for label in _labels(old)}:
            places.update(everywhere.get(label, []))
    return {index: stated[index] for index in sorted(places)}


def _labels(kind: Description) -> list[tuple[Any, ...]]:
    """Return the labels by which a class that is no trait can be matched, the closer first."""
    return [label for fields in (("name", "key"), ("name",)) if (label := _label(kind, fields))]


def _places_of_each_label(stated: list[Description]) -> dict[Any, list[int]]:
    places: dict[Any, list[int]] = {}
    for index, kind in enumerate(stated):
        for label in _labels(kind):
            places.setdefault(label, []).append(index)
        if is_unnamed_and_varying(kind):
            places.setdefault(_UNNAMED_AND_VARYING, []).append(index)
    return places


def is_unnamed_and_varying(kind: Description) -> bool:
    return kind["type"] == "mutations" and "varies" in kind and kind["name"] is None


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


def earlier_classes(tables: Tables) -> Classes:
    """The classes of the run that made these tables: from their notes, or else from the model in their provenance."""
    notes = read_notes(tables)
    if (noted := notes.get("selection")) is not None:
        return dict(enumerate(noted))
    if (noted := notes.get("selection_by_place")) is not None:
        return {int(index): kind for index, kind in noted.items()}
    for row in reversed(list(tables.provenances)):
        with contextlib.suppress(ValueError, LookupError, TypeError):
            call = json.loads(row.record)["parameters"]
            if call["command"] in ("simulate", "sim_forward", "Simulation"):
                history = call["model"]["demography"]
                names = [item["name"] for item in history["populations"]] if isinstance(history, dict) else ["pop_0"]
                same = dict(zip(names, names, strict=True))
                stated = enumerate(call["model"]["selection"])
                return {index: _inferred(item, same, call.get("time", 0)) for index, item in stated}
    return {}


def _inferred(stated: dict[str, Any], names: dict[str, str], time: int) -> Description:
    """Such tables mark neither an s that was set, nor a mutation of a still earlier run.

    So `values` lists the s that the class itself can have written, where that is known.
    """
    description = describe(stated, names, time)
    if description.get("varies") == "s":
        return description | {"values": list(description["scale"].values())}
    return description | ({"values": [stated["s"]]} if "varies" in description and np.isscalar(stated["s"]) else {})


def match_classes(earlier: Classes, current: Classes) -> dict[int, int]:
    """The current class that continues each earlier one, where there is one. A sweep is never continued.

    Classes match by name, and unnamed ones by their definitions. Traits that are left then match by place.
    """
    matches: dict[int, int] = {}
    for fields in (("name", "key"), ("name",), ("key",)):
        taken, free = set(matches.values()), {}  # type: ignore[var-annotated]
        for index, new in reversed(current.items()):
            if index not in taken and (label := _label(new, fields)):
                free.setdefault(label, []).append(index)
        for index, old in earlier.items():
            if index not in matches and (candidates := free.get(_label(old, fields))):
                matches[index] = candidates.pop()

    by_name = {
        _label(new, ("name",)): index
        for index, new in current.items()
        if new["type"] in ("mutations", "founder_alleles")
    }
    for index, old in earlier.items():  # several earlier runs can each have left a class of one name
        if (label := _label(old, ("name",))) and label in by_name:
            matches.setdefault(index, by_name[label])

    taken = set(matches.values())
    traits = [index for index, new in current.items() if new["type"] == "trait" and index not in taken]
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
