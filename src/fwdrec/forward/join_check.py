"""The one check of a life cycle's join: what lineages were seen to do, against what is assumed of them.

The time before the founders, and the neutral mutations, rest on a generation time and an effective size. Whatever the
cause, a run that shows other ones gets a warning with both figures, if they differ beyond their errors and by enough to
matter. What the life tables and the pilot run show of that is said before the run.
"""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from fwdrec.forward.join import AUTOSOME, Join
from fwdrec.model.generation_times import GenerationTimes, period_starts
from fwdrec.model.resolved import ResolvedModel
from fwdrec.tables.inheritance import Inheritance

_STANDARD_ERRORS = 5.5
"""The errors come from few batches, so their tails are long. Very few replicates of a right model get this far."""
_TOLERANCE = 0.05
"""A difference that changes diversity or times by a smaller share than this does not matter."""
_ROUGH_TOLERANCE = 0.1
"""The same for the time to cross a map, which is known only to within a factor of about two."""


class _Difference(NamedTuple):
    """In `where`, the `quantity` was `shown` to be one value, while another is `assumed`.

    That makes the `outcome` too high by the share `effect`, or too low if it is negative.
    """

    where: str
    quantity: str
    shown: str
    assumed: str
    outcome: str
    effect: float
    remedy: str
    tolerance: float = _TOLERANCE


def _warn_of_the_largest(differences: Iterable[_Difference]) -> None:
    found = [each for each in differences if abs(each.effect) > each.tolerance]
    if found:
        worst = max(found, key=lambda each: abs(math.log1p(max(each.effect, -0.999))))
        share = float(f"{100 * abs(worst.effect):.2g}")
        warnings.warn(
            f"In {worst.where}, the {worst.quantity} is {worst.shown}, but {worst.assumed}. So {worst.outcome} may be "
            f"roughly {min(share, 99) if worst.effect < 0 else share:,.0f}% too {'high' if worst.effect > 0 else 'low'}"
            f". {worst.remedy}",
            stacklevel=3,
        )


def _rounded(value: float) -> str:
    """Few digits, so that replicates repeat one another's warnings, which Python then shows only once."""
    return f"{float(f'{value:.2g}'):,.10g}"


def check_forward_phase(model: ResolvedModel, founder_time: int, end: int) -> None:
    """Before any run under a life table."""
    starts, kinds = period_starts(model, end, founder_time), dict.fromkeys(own.inheritance for own in model.chromosomes)
    tables = (GenerationTimes(model, starts, kind.name) for kind in kinds)
    _warn_of_the_largest(each for table in tables for each in _of_shared_generations(model, table))


def check_before_the_run(join: Join) -> None:
    """Before a run whose trees will be completed."""
    if changes := [time for time in (*join.life.change_times, *join.model.sex_ratio_times) if time >= join.time]:
        join.life.warn_if_declining(max(changes) + 1, join.time + 1)
    kinds = dict.fromkeys(own.inheritance for own in join.model.chromosomes)
    shared = [each for kind in kinds for each in _of_shared_generations(join.model, join.table(kind))]
    _warn_of_the_largest([*shared, *_of_crossing_the_map(join)])


def check_after_the_run(join: Join, shown: Mapping[Inheritance, Any], ticks: float) -> None:
    """`shown` has what a forward phase of so many `ticks` noted of itself, for each kind of inheritance."""
    _warn_of_the_largest(each for kind, own in shown.items() if own for each in _of_the_run(join, kind, own, ticks))


def _of_shared_generations(model: ResolvedModel, table: GenerationTimes) -> Iterator[_Difference]:
    if table.is_uniform:
        return
    shared = table.along_lineages()
    effects = (table.own / shared - 1) * (table.capacities > 0)
    period, population = np.unravel_index(np.abs(effects).argmax(), effects.shape)
    yield _Difference(
        f"'{model.timeline.names[population]}' at time {table.starts[period]:g}",
        "generation time",
        f"{table.own[period, population]:.3g} ticks",
        f"neutral mutations assume {shared[period, population]:.3g}, the mean of the populations with which it shares "
        "lineages",
        "its neutral diversity",
        effects[period, population],
        "Branch lengths, which are in ticks, are not affected",
    )


def _of_crossing_the_map(join: Join) -> Iterator[_Difference]:
    """Lineages far apart must first travel to meet, which the coalescent does not show."""
    measured = [own for own in join.founders.tolist() if not join.has_stated_size(own)] if join.life.space else []
    for population in measured:
        assumed = (join.pair_times(AUTOSOME)[0] * join.capacities)[join.founders].sum()
        travel = join.measured(0, population, AUTOSOME).travel * join.generation_times(AUTOSOME)[0, population]
        whole = assumed + travel
        yield _Difference(
            f"'{join.model.timeline.names[population]}'",
            "time in which two lineages from anywhere on the map meet",
            f"about {_rounded(whole)} ticks by the pilot run, since genes cross its habitat slowly",
            f"the time before the founders has no space and assumes {_rounded(assumed)}",
            "diversity over the whole map",
            -travel / whole * math.exp(-join.time / whole),
            f"Run about {_rounded(2 * whole)} ticks, or give effective_size",
            _ROUGH_TOLERANCE,
        )


def _of_the_run(join: Join, kind: Inheritance, shown: dict[str, Any], ticks: float) -> Iterator[_Difference]:
    model, assumed_times, assumed_sizes = join.model, join.generation_times(kind)[0], join.effective_sizes(kind)
    found = {own: shown[name] for own in join.founders.tolist() if (name := model.timeline.names[own]) in shown}
    sizes = {own: found.get(own, {}).get("effective_size", [assumed_sizes[own]])[0] for own in join.founders.tolist()}
    # The share of pairs of lineages that reach the founders, and so depend on the time before them.
    reaching = math.exp(-ticks / sum(model.ploidy * size * assumed_times[own] for own, size in sizes.items()))
    of_kind = "" if kind == AUTOSOME else f" of the inheritance '{kind.name}'"
    for population, own in found.items():
        where, (time, error) = f"'{model.timeline.names[population]}'", own["generation_time"]
        if _differ(time, error, assumed_times[population]):
            yield _Difference(
                where,
                f"generation time{of_kind}",
                f"{_rounded(time)} ticks in the run itself",
                f"the time before the founders assumes {assumed_times[population]:.3g}",
                "times before the founders",
                (assumed_times[population] / time - 1) * (1 if join.stated_time else reaching),
                "If the run's is the right one there too, give it as generation_time, or run more ticks",
            )
        if "effective_size" not in own:
            continue
        size, error = np.array(own["effective_size"]) * _settling_on_a_map(join, population, kind)
        if _differ(size, error, assumed_sizes[population]):
            yield _Difference(
                where,
                f"effective size{of_kind}",
                f"{_rounded(size)} by the coalescence in the run itself",
                f"the time before the founders assumes {assumed_sizes[population]:,.0f}",
                "diversity",
                (assumed_sizes[population] / size - 1) * reaching,
                "That time has no selection, steering or migrants that leave. If the run's is the right one there "
                "too, give effective_size, or run more ticks",
            )


def _settling_on_a_map(join: Join, population: int, kind: Inheritance) -> float:
    """The factor by which a pair time grows once lineages have had long to settle, as the pilot run shows it."""
    if join.life.space is None or (join.stated_time and join.has_stated_size(population)):
        return 1
    found = join.measured(0, population, kind)
    return found.pair_time / found.early_pair_time


def _differ(shown: float, error: float, assumed: float) -> bool:
    return bool(abs(math.log(assumed / shown)) > _STANDARD_ERRORS * error / shown)
