"""Where a contig lies, its rates and its masks."""

from typing import Any

import numpy as np

from fwdrec.model.chromosome import own_rate
from fwdrec.model.rate_map import RateMap
from fwdrec.model.regions import as_regions, covers
from fwdrec.support import arguments
from fwdrec.support.arrays import Array


def window_of(contig: Any) -> tuple[float, float]:
    """The part of the chromosome to simulate."""
    _, left, right = contig.coordinates or (None, 0, contig.length)
    return left, min(right, contig.length)


def mutation_rate_of(contig: Any) -> float | RateMap:
    """Return the contig's mutation rate. A map has the coordinates of the whole chromosome, as its genetic map has."""
    rate: float | RateMap = own_rate("The contig's mutation_rate", contig.mutation_rate)
    if not isinstance(rate, RateMap):
        return rate
    if rate.sequence_length != contig.length:
        raise ValueError(
            f"The contig's mutation_rate is a map of {rate.sequence_length:.15g} bases, but it must cover the whole "
            f"chromosome of {contig.length:.15g}, as the recombination_map does"
        )
    # A missing mutation rate gives no mutations. Left as NaN, it would also cut the trees there.
    return RateMap(position=rate.position, rate=np.nan_to_num(rate.rate))


def mean_mutation_rate(contig: Any) -> float:
    """Return the mean mutation rate of the part that is simulated."""
    rate = mutation_rate_of(contig)
    return rate.slice(*window_of(contig)).mean_rate if isinstance(rate, RateMap) else rate


def rates_of(contig: Any) -> dict[str, Any]:
    """Keywords of `Model`. The contig's map counts crossovers and gene conversions together."""
    position, rate = contig.recombination_map.position, contig.recombination_map.rate
    bacterial, stated = contig.bacterial_recombination, contig.gene_conversion_fraction
    if bacterial and stated is not None:
        raise ValueError("A contig with bacterial_recombination cannot have a gene_conversion_fraction")
    share = 1.0 if bacterial else arguments.probability("gene_conversion_fraction", stated or 0)
    rates = {
        "recombination_rate": RateMap(position=position, rate=rate * (1 - share)),
        "mutation_rate": mutation_rate_of(contig),
    }
    if share == 0:
        return rates
    left, right = window_of(contig)
    used = rate[(position[1:] > left) & (position[:-1] < right) & ~np.isnan(rate)]
    if len(np.unique(used)) != 1:
        raise ValueError(
            f"{'bacterial_recombination' if bacterial else 'gene_conversion_fraction'} needs a recombination_map with "
            "one rate, since fwdrec's gene conversion is uniform. Leave out either it or the genetic map"
        )
    length = arguments.number("gene_conversion_length", contig.gene_conversion_length, minimum=1)
    return rates | {"gene_conversion_rate": used[0] * share, "gene_conversion_tract_length": length}


def _mask(contig: Any, name: str) -> Array:
    rows = getattr(contig, name)
    with arguments.located(f"The contig's {name}"):
        return as_regions(rows) if len(rows) else np.empty((0, 2))


def kept_intervals(contig: Any) -> Array | None:
    """What the masks leave of the contig, or None if it has none."""
    if contig.inclusion_mask is None and contig.exclusion_mask is None:
        return None
    window = np.array([window_of(contig)], float)
    included = window if contig.inclusion_mask is None else _mask(contig, "inclusion_mask")
    excluded = np.empty((0, 2)) if contig.exclusion_mask is None else _mask(contig, "exclusion_mask")
    ends = np.unique(np.concatenate([window, included, excluded]).clip(*window[0]))
    kept = covers(included, ends[:-1]) & ~covers(excluded, ends[:-1])
    if not kept.any():
        raise ValueError(
            "The contig's inclusion_mask or exclusion_mask leaves nothing of it. Masks have the coordinates of the "
            "whole chromosome"
        )
    return as_regions(np.column_stack([ends[:-1], ends[1:]])[kept])
