"""Drawing selected mutations ahead of time."""

import math

import numpy as np

from fwdrec.forward.mutation_records import MUTATION, no_mutations
from fwdrec.model.distributions import draw
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.resolved_chromosome import ResolvedChromosome
from fwdrec.model.selection import Trait
from fwdrec.support.arrays import Array, offsets_from

_ALLELES_IN_CACHE = 2**17
"""Those that are yet to arise thin out the tables that every meiosis reads."""


def block_length(genomes: int, per_gamete: float) -> int:
    """Generations between regroupings: their cost against that of lists that swell with what has become common."""
    if per_gamete == 0:
        return 4096
    balanced = math.sqrt((6e5 + 150 * genomes) / (0.75 * genomes * per_gamete))
    return int(
        max(
            1,
            min(
                max(balanced, 32),
                4096,
                max(_ALLELES_IN_CACHE / (genomes * per_gamete), min(12, 2**21 / (genomes * per_gamete))),
            ),
        )
    )


def draw_mutations(
    model: ResolvedModel,
    chromosome: ResolvedChromosome,
    times: Array,
    genomes: Array,
    first_id: int,
    generator: np.random.Generator,
) -> Array:
    """The mutations of the generations at `times`, which have so many `genomes`. They do not depend on selection."""
    parts, first_gamete = [no_mutations()], offsets_from(genomes)
    for index, rates in chromosome.class_rates.items():
        if (count := generator.poisson(first_gamete[-1] * rates.total_mass)) == 0:
            continue
        kind = model.selection[index]
        part = np.zeros(count, MUTATION)
        gametes = np.sort(generator.integers(first_gamete[-1], size=count))
        generation = np.repeat(np.arange(len(times)), np.diff(np.searchsorted(gametes, first_gamete)))
        part["selection"], part["varies"] = index, 1
        part["time"], part["genome"] = times[generation], gametes - first_gamete[generation]
        part["position"] = rates.draw_positions(generator, count, discrete=model.discrete)
        if isinstance(kind, Trait):
            part["effect"] = draw(kind.effect, generator, len(part))
        else:
            part["s"] = 1 if isinstance(kind.s, dict) else draw(kind.s, generator, len(part))
            part["h"] = _dominance(kind.h, part["s"].copy())
        parts.append(part)
    mutations = parts[1] if len(parts) == 2 else np.concatenate(parts)
    mutations["id"] = first_id + np.arange(len(mutations))
    return mutations


def _dominance(h: object, s: Array) -> object:
    if not callable(h):
        return h
    values = np.asarray(h(s), float)
    if values.shape not in ((), s.shape) or not (abs(values) <= 1e6).all():
        raise ValueError("The function h must return one finite number for each s in the array that it is given")
    return values
