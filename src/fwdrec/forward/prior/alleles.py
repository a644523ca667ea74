"""The selected alleles of an earlier history, as the engine carries them on."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fwdrec.analysis.counting import CarrierCounter
from fwdrec.analysis.genotypes import carrier_pairs
from fwdrec.forward.birth_keys import places_in
from fwdrec.forward.mutation_records import MAX_CLASSES, MUTATION
from fwdrec.forward.prior.classes import (
    Classes,
    Description,
    candidate_classes,
    earlier_classes,
    is_unnamed_and_varying,
    match_classes,
    without_later_scale,
)
from fwdrec.model.regions import covers
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.resolved_chromosome import ResolvedChromosome
from fwdrec.support.arrays import Array
from fwdrec.tables.annotations import read_effects
from fwdrec.tables.columns import NULL
from fwdrec.tree_sequence import TreeSequence, indexed

_CARRIERS_PER_BATCH = 1 << 22


class Carried(NamedTuple):
    """An earlier class whose alleles keep factors on s that no class of this model has.

    `same_as` is the model's class that it continues all the same, or NULL. The monitor counts its alleles there. If it
    `follows` that class, the class's `scale` multiplies its own factors.
    """

    description: Description
    same_as: int
    follows: bool


class PriorAlleles:
    """`alleles` are MUTATIONs with the id `-1 - row`, for the first of their rows. `rows` has all, with their `first`.

    Each keeps the effects with which the earlier run ended, unless the model continues its class. The classes that
    keep factors of their own are `carried`, and are numbered after the model's own. `traits` maps the number of each
    earlier trait to its number now, and `continued` has the places of the model's classes that continue any.
    """

    def __init__(
        self, ts: TreeSequence, model: ResolvedModel, chromosome: ResolvedChromosome, founders: Array, founder_time: int
    ) -> None:
        self._ts, self._genomes, self._founders = ts, np.flatnonzero(founders != NULL), founders[founders != NULL]
        self._acting = chromosome.regions.keys()
        effects = read_effects(ts.tables)
        positions = ts.sites_position[ts.mutations_site[effects["id"]]]
        if not (mapped := covers(chromosome.mapped, positions)).all():
            warnings.warn(
                f"{(~mapped).sum():,} selected mutations of initial_state lie where the model is unmapped, and "
                "have no effect in this run",
                stacklevel=2,
            )
        self.rows, mapped = effects[mapped], mapped & (effects["first"] == effects["id"])
        effects, for_trait = effects[mapped], ~np.isnan(effects["effect"][mapped])
        stored = [ts.mutation(row).metadata for row in effects["id"].tolist()]

        self.alleles = alleles = np.zeros(len(effects), MUTATION)
        alleles["id"], alleles["position"], alleles["time"] = -1 - effects["id"], positions[mapped], founder_time
        alleles["s"], alleles["effect"] = (
            np.where(for_trait, 0, effects["s"]),
            np.where(for_trait, effects["effect"], 0),
        )
        alleles["h"], alleles["selection"] = np.nan_to_num(effects["h"], nan=0.5), -1
        if not np.isfinite(alleles["s"] + alleles["effect"]).all():
            raise ValueError("A selected mutation of initial_state has an s or an effect that is not finite")
        self.carried: list[Carried] = []
        self._sort_into_classes(model, effects["selection"].tolist(), stored)
        self.from_founders = alleles["position"][np.array(["founder_allele" in data for data in stored], bool)]
        self._check_correlated(model, stored)
        if not model.sexed and any("male" in kind.description for kind in self.carried):
            raise ValueError("initial_state has alleles whose s differs by sex, so the model needs a male_fraction")

    def _check_correlated(self, model: ResolvedModel, stored: list[Description]) -> None:
        """Their effects on further traits follow from the model, which must therefore give those that they had."""
        for index, name in self._earlier_names.items():
            places = [place for place, data in enumerate(stored) if name in data.get("correlated", ())]
            had, follower = [stored[place]["correlated"][name] for place in places], model.followers.get(index)
            if places and not (
                follower
                and (self.alleles["selection"][places] == follower.leader).all()
                and np.allclose(follower.effects(self.alleles["effect"][places]), had, atol=1e-9 * follower.own.sd)
            ):
                raise ValueError(
                    f"The mutations of initial_state have correlated effects on the trait '{name}'. To go on, "
                    "keep the order, the effect and the correlation of those traits as they were"
                )
        affected = {name for data in stored for name in data.get("correlated", ())}
        # A trait that the earlier run had left out already is not among its classes.
        for name in sorted((affected & self._earlier_traits) - set(self._earlier_names.values())):
            warnings.warn(
                f"The mutations of initial_state have correlated effects on the trait '{name}', which the model "
                "lacks, so those effects end here. To keep them, list that trait again",
                stacklevel=2,
            )

    def _sort_into_classes(self, model: ResolvedModel, numbers: list[int], stored: list[Description]) -> None:
        earlier = earlier_classes(self._ts.tables)
        members: dict[int, list[int]] = {}
        for place, (number, data) in enumerate(zip(numbers, stored, strict=True)):
            if number >= 0 or "effect" in data:
                members.setdefault(number, []).append(place)
        for number, (place, *_) in members.items():
            is_trait, name, known = "effect" in stored[place], stored[place].get("name"), earlier.get(number)
            if known is None or (known["type"] == "trait", known["name"]) != (is_trait, name):
                earlier[number] = {"type": "trait" if is_trait else "mutations", "name": name, "key": None}

        current = candidate_classes(model, self._acting, self._ts.tables, earlier)
        matches = match_classes(earlier, current)
        self.continued = set(matches.values())
        old_traits = [number for number in sorted(earlier) if earlier[number]["type"] == "trait"]
        new_traits = [number for number, new in current.items() if new["type"] == "trait"]
        self._earlier_traits = {earlier[number]["name"] for number in old_traits}
        self._earlier_names = {matches[number]: earlier[number]["name"] for number in old_traits if number in matches}
        self.traits = {
            place: new_traits.index(matches[number]) for place, number in enumerate(old_traits) if number in matches
        }
        for number, places in sorted(members.items()):
            old, new = earlier[number], current[matches[number]] if number in matches else None
            if old["type"] == "trait":
                if new is None:
                    raise ValueError(
                        f"initial_state has mutations of a trait, so selection[{number}] of the model must be a Trait"
                    )
                self.alleles["selection"][places] = matches[number]
                continue
            s_varied, s_varies = old.get("varies") == "s", new is not None and new.get("varies") == "s"
            values = old.pop("values", None)
            if new is None or ("varies" in old and "varies" not in new) or (s_varied and not s_varies):
                self.alleles["selection"][places] = len(model.selection) + len(self.carried)
                follows = new is not None and "varies" in new
                own = without_later_scale(old) if follows else old
                self.carried.append(Carried(own, matches.get(number, NULL), follows))
            else:
                self.alleles["selection"][places] = matches[number]
            for place in places:
                if not stored[place].get("own_s") and (values is None or stored[place]["s"] in values):
                    unscaled = 1 if s_varied or s_varies else stored[place].get("unscaled_s", stored[place]["s"])
                    self.alleles["s"][place], self.alleles["varies"][place] = unscaled, 1
        if len(model.selection) + len(self.carried) > MAX_CLASSES:
            raise ValueError(
                f"The model and initial_state may have at most {MAX_CLASSES:,} classes of selection in all"
            )
        self._warn_if_left_behind(current, self.continued)

    def _warn_if_left_behind(self, current: Classes, continued: set[int]) -> None:
        """A user who changes an unnamed class to one that varies may expect the older alleles to follow it."""
        if any(old["type"] == "mutations" and old["name"] is None for old, _, _ in self.carried):
            for number, new in current.items():
                if is_unnamed_and_varying(new) and number not in continued:
                    warnings.warn(
                        f"The mutations of initial_state keep their own s, and do not follow selection[{number}]. "
                        "To make them follow, give the class the same name in both runs",
                        stacklevel=2,
                    )
                    return

    def among_founders(self) -> tuple[Array, Iterator[tuple[Array, Array]]]:
        """The alleles that every founder has, and batches of the segregating ones with rows of (founder, place)."""
        source = indexed(self._ts)
        rows, places = self.rows_of(self.alleles)
        by_row = CarrierCounter(source, [self._founders]).count(rows)[:, 0]
        copies = np.bincount(places, by_row, len(self.alleles)).astype(np.int64)
        fixed = copies == len(self._founders)
        segregating = ~fixed & (copies > 0)
        starts = np.flatnonzero(np.diff(np.cumsum(copies[segregating]) // _CARRIERS_PER_BATCH)) + 1
        batches = [batch for batch in np.split(self.alleles[segregating], starts) if len(batch)]
        return self.alleles[fixed], ((batch, self._carriers(batch)) for batch in batches)

    def rows_of(self, alleles: Array) -> tuple[Array, Array]:
        """The mutations of some of these alleles, and the place of each one's in `alleles`."""
        places = places_in(-1 - alleles["id"], self.rows["first"])
        return self.rows["id"][places != NULL].astype(np.int64), places[places != NULL]

    def _carriers(self, alleles: Array) -> Array:
        rows, places = self.rows_of(alleles)
        pairs = carrier_pairs(indexed(self._ts), rows, self._founders)
        return np.column_stack([self._genomes[pairs[:, 0]], places[pairs[:, 1]]])
