"""One chromosome of a genome, as users describe it."""

import functools
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

from fwdrec.model.distributions import stated_fields
from fwdrec.model.rate_map import Rate, RateMap
from fwdrec.readers.chromosome_names import as_name, canonical, check_name
from fwdrec.support import arguments, foreign
from fwdrec.tables.inheritance import INHERITANCES, SEXES

MAX_CHROMOSOMES = 10_000

RecombinationRate: TypeAlias = Rate | Mapping[str, Rate]
"""One rate for both sexes, or `{"female": rate, "male": rate}`."""


def own_rate(name: str, rate: Any) -> Any:
    """A number or one of our maps, checked."""
    rate = foreign.own(rate)
    if isinstance(rate, str):
        raise TypeError(f"{name} must be a number or a RateMap, not text. RateMap.read_hapmap reads a file")
    if not isinstance(rate, RateMap):
        arguments.number(name, rate, minimum=0, maximum=1e100)
    return rate


def own_recombination_rate(rate: Any, needed: tuple[bool, bool] = (True, True)) -> Any:
    """As `own_rate`, or a dictionary of those with at least the `needed` sexes."""
    rate = foreign.own(rate)  # a peer's RateMap is a mapping too
    if not isinstance(rate, Mapping):
        return own_rate("recombination_rate", rate)
    given = {arguments.choice("sex in recombination_rate", sex, SEXES): value for sex, value in rate.items()}
    if len(given) < len(rate):
        raise ValueError("recombination_rate gives one sex twice")
    for sex, is_needed in zip(SEXES, needed, strict=True):
        if is_needed and sex not in given:
            raise ValueError(f"recombination_rate is given by sex, but lacks '{sex}'. Give 0 for no recombination")
    return {sex: own_rate(f"recombination_rate['{sex}']", given[sex]) for sex in SEXES if sex in given}


@dataclass(frozen=True, eq=False)
class Chromosome:
    """One of a `Model`'s `chromosomes`. They assort freely, and each has its own coordinates.

    - `name`: also names its files and its contig. It may be any name that VCF allows.
    - `length`: in bases. A `RateMap` gives it too. What lies beyond the end of a shorter map is unmapped.
    - `inheritance`: "autosome", "X", "Y", "Z", "W", "maternal" or "paternal". X recombines in females and Z in
      males. Y, W and the last two never do.
    - `recombination_rate`, `mutation_rate`: per base and generation, or a `RateMap`. By default the model's.
      The first may be `{"female": rate, "male": rate}`.
    - `window`: `(left, right)`, to simulate only that part.

    >>> import fwdrec
    >>> fwdrec.Chromosome("chrX", 1000, inheritance="X").asdict()
    {'name': 'chrX', 'length': 1000, 'inheritance': 'X'}
    """

    name: str | int
    length: float | None = None
    _: KW_ONLY
    inheritance: str = "autosome"
    recombination_rate: RecombinationRate | None = None
    mutation_rate: Rate | None = None
    window: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        set_field = functools.partial(object.__setattr__, self)
        set_field("name", check_name("The chromosome name", as_name("A chromosome's name", self.name)))
        with arguments.located(f"Chromosome '{self.name}'"):
            set_field("inheritance", arguments.choice("inheritance", self.inheritance, INHERITANCES))
            if self.length is not None:
                arguments.number("length", self.length, above=1e-100, maximum=arguments.MAX_SEQUENCE_LENGTH)
            if self.mutation_rate is not None:
                set_field("mutation_rate", own_rate("mutation_rate", self.mutation_rate))
            if self.recombination_rate is not None:
                set_field("recombination_rate", self._checked_recombination())
            if arguments.is_listlike(self.window):
                set_field("window", tuple(arguments.listed("window", self.window)))

    def _checked_recombination(self) -> Any:
        recombines = INHERITANCES[self.inheritance].recombines_in
        rate = own_recombination_rate(self.recombination_rate, recombines)
        if isinstance(rate, dict):
            unused = {f" in {sex}s": value for sex, value in rate.items() if not recombines[SEXES.index(sex)]}
        else:
            unused = {} if any(recombines) else {"": rate}
        for where, value in unused.items():
            if (value.total_mass if isinstance(value, RateMap) else value) > 0:
                raise ValueError(
                    f"with the inheritance '{self.inheritance}' it never recombines{where}, so it takes no "
                    f"recombination_rate{where}. Leave that out"
                )
        return rate

    def asdict(self) -> dict[str, Any]:
        """The fields that are given, under the keys of a model file."""
        return stated_fields(self)


def checked_chromosomes(given: Any) -> tuple[Chromosome, ...]:
    chromosomes = tuple(given) if arguments.is_listlike(given) else (given,)
    if not 0 < len(chromosomes) <= MAX_CHROMOSOMES:
        raise ValueError(f"chromosomes must list from 1 to {MAX_CHROMOSOMES:,} chromosomes, not {len(chromosomes):,}")
    seen: dict[str, str] = {}
    for item in chromosomes:
        if not isinstance(item, Chromosome):
            raise TypeError(f"chromosomes must list fwdrec.Chromosome, not {arguments.shown(item)}")
        if (key := canonical(str(item.name))) in seen:
            raise ValueError(f"The names '{seen[key]}' and '{item.name}' mean the same chromosome. Rename one")
        seen[key] = str(item.name)
    return chromosomes
