"""Survival and fecundity by age."""

import functools
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from fwdrec.model.distributions import stated_fields
from fwdrec.model.varying import is_by_sex
from fwdrec.support import arguments
from fwdrec.tables.inheritance import SEXES

SELECTION_STAGES = ("at_birth", "every_tick", "fecundity")
MIGRATIONS = ("moves", "births")
REGULATIONS = ("ceiling", "beverton_holt")
MAX_AGES = 100_000
MAX_FECUNDITY = 1e9

ByAge: TypeAlias = ArrayLike | Mapping[Any, Any]


@dataclass(frozen=True, eq=False)
class LifeTable:
    """A life cycle with overlapping generations, in which time is in ticks and sizes are carrying capacities K.

    `survival` is the chance to survive a tick, and `fecundity` a mother's mean litter or a father's weight. They are
    lists by age from 0, whose last entry holds for all older ages. Nobody breeds in the tick of their birth. Each may
    be `{"female": ..., "male": ...}`, `{population: ...}` or `{time: list}`. A list takes effect in the tick at its
    time, and the oldest also holds before.

    `selection` says where fitness acts: on survival "at_birth" or at "every_tick", or on "fecundity".

    `regulation` multiplies survival by `min(1, K / D)` ("ceiling") or `1 / (1 + strength * D / K)` ("beverton_holt"),
    where D is the number expected to survive without it. A `strength` of 1 - 1 / growth rate keeps about K alive.

    `migration` says how the demography's migration, pulses and branches act. With "moves", individuals of all ages
    leave their source, which that can drain. With "births", immigrants are further offspring of the source's parents,
    as in Demes and under Wright-Fisher, and the source loses nobody. Pulses and branches then also bring copies of
    its adults. Both give autosomes the same gene flow.

    >>> import fwdrec
    >>> fwdrec.LifeTable(survival=[0.5, 0.9], fecundity=[0, 0, 1]).survival
    (0.5, 0.9)
    """

    survival: ByAge
    fecundity: ByAge
    _: KW_ONLY
    selection: str = "at_birth"
    regulation: str = "ceiling"
    strength: float | None = None
    migration: str = "moves"

    def __post_init__(self) -> None:
        set_field = functools.partial(object.__setattr__, self)
        set_field("survival", _checked("survival", self.survival, 1))
        set_field("fecundity", _checked("fecundity", self.fecundity, MAX_FECUNDITY))
        for fecundity in lists_of(self.fecundity):
            if len(fecundity) > 1 and fecundity[0] > 0:
                raise ValueError(
                    f"fecundity starts with {fecundity[0]:g} at age 0, but nobody breeds in the tick of their birth. "
                    "Start the list with 0: the next entry is for those born one tick before"
                )
        set_field("selection", arguments.choice("selection", self.selection, SELECTION_STAGES))
        set_field("regulation", arguments.choice("regulation", self.regulation, REGULATIONS))
        set_field("migration", arguments.choice("migration", self.migration, MIGRATIONS))
        if self.regulation == "ceiling":
            if self.strength is not None:
                raise ValueError("strength has no meaning under a ceiling. Leave it out, or use 'beverton_holt'")
        elif self.strength is None:
            raise ValueError("The regulation 'beverton_holt' needs a strength. 1 - 1 / growth rate keeps about K alive")
        else:
            set_field("strength", arguments.number("strength", self.strength, above=0, maximum=1e9))

    def asdict(self) -> dict[str, Any]:
        """The fields that are given, under the keys of a model file."""
        return stated_fields(self)


def _checked(name: str, value: Any, maximum: float, depth: int = 0) -> Any:
    if arguments.is_listlike(value):
        if not 0 < len(value) <= MAX_AGES:
            raise ValueError(f"{name} must list from 1 to {MAX_AGES:,} ages, not {len(value):,}")
        by_age = enumerate(arguments.listed(name, value))
        return tuple(arguments.number(f"{name} at age {age}", each, minimum=0, maximum=maximum) for age, each in by_age)
    if isinstance(value, Mapping) and value and depth < 3:
        if all(isinstance(key, str) for key in value):
            return {key: _checked(f"{name}['{key}']", item, maximum, depth + 1) for key, item in value.items()}
        if all(isinstance(key, numbers.Real) for key in value):
            return {
                arguments.whole(f"A time in {name}", time): _checked(f"{name} from time {time}", item, maximum, 3)
                for time, item in value.items()
            }
    others = ", or such lists by sex, population or time" * (depth < 3)
    raise TypeError(f"{name} must be a list by age, such as [0, 0.5]{others}, not {arguments.shown(value)}")


def lists_of(value: Any) -> Iterator[tuple[float, ...]]:
    if isinstance(value, dict):
        for item in value.values():
            yield from lists_of(item)
    else:
        yield value


def schedules(value: Any, names: Sequence[str], sexed: bool) -> list[dict[int, tuple[float, ...]]]:
    """`{time: list by age}` for each population or, with sexes, for its females and then its males."""
    _check_keys(value, names, sexed, frozenset())
    found = []
    for name in names:
        for sex in SEXES[: 1 + sexed]:
            own = value
            while isinstance(own, dict) and isinstance(next(iter(own)), str):
                own = own[sex if is_by_sex(own, names) else name]
            found.append(own if isinstance(own, dict) else {0: own})
    return found


def _check_keys(value: Any, names: Sequence[str], sexed: bool, above: frozenset[str]) -> None:
    if not isinstance(value, dict) or not isinstance(next(iter(value)), str):
        return
    kind, wanted = ("sex", list(SEXES)) if is_by_sex(value, names) else ("population", list(names))
    if kind == "sex" and not sexed:
        raise ValueError("rates by sex need separate sexes. Give the model a male_fraction, such as 0.5")
    if kind in above:
        raise ValueError(f"it is given by {kind} twice, one inside the other")
    for key in sorted(value.keys() - set(wanted)):
        raise ValueError(f"There is no population '{key}'. {arguments.suggestion(key, [*names, *SEXES])}")
    for key in wanted:
        if key not in value:
            raise ValueError(f"it is given by {kind}, but not for '{key}'. Give a list for each")
        _check_keys(value[key], names, sexed, above | {kind})
