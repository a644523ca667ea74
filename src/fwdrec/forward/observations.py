"""What a run gathers besides genotypes and genealogy."""

from dataclasses import dataclass, field

import numpy as np

from fwdrec.forward.mutation_records import no_mutations
from fwdrec.support.arrays import Array


def _no_keys() -> Array:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class Observations:
    """It is replaced, never changed, so snapshots can share it."""

    remembered: Array = field(default_factory=_no_keys)  # of individuals
    trajectories: tuple[Array, ...] = ()  # as `trajectory_rows` gives them
    pedigree: tuple[Array, ...] = ()  # each individual's two parents, for at least the generations that are asked for
    trait_keys: Array = field(default_factory=_no_keys)
    trait_values: tuple[Array, ...] = ()  # (individuals, 2, traits): genetic values and phenotypes
    changed_ids: Array = field(default_factory=_no_keys)
    changed_s: Array = field(default_factory=lambda: np.zeros(0))
    prior_mutations: Array = field(default_factory=no_mutations)  # standing variants on the prior history
    series: tuple[Array, ...] = ()  # as `Watch.rows` gives them
    watched: tuple[Array, ...] = ()  # as `Watch.chosen` gives them
    sampled: tuple[Array, ...] = ()  # under a life table, the SAMPLED records
    first_family: tuple[Array, ...] = ()  # under a life table, the `Births.family` of the first ticks, until measured
    shown: Array | None = None  # and then what `Shown.measure` found in them
    stop_time: int | None = None  # once a Stop's condition has been met
