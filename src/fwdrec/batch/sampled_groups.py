"""The groups of samples that a job's result will have, as far as its model fixes them. No pilot run is made."""

import collections

import numpy as np

from fwdrec.forward.life_cycle.schedule import Schedule
from fwdrec.forward.sampling import SamplePlan
from fwdrec.job import Job
from fwdrec.model.model import resolve_model


def schedule_of(job: Job) -> Schedule:
    """The times of the job's forward phase, and without a life cycle its sizes."""
    model = resolve_model(job.model)
    males = model.males if model.sexed and not model.life else None
    return Schedule(model.timeline, int(job.keywords["generations"]), model.ploidy, males)


def planned_groups(job: Job) -> dict[str, int] | None:
    """The number of sampled genomes in each group, under its label in tables of statistics.

    None where that depends on the run: on deaths, on a stop, or on the sexes in a genome without autosomes.
    """
    model = resolve_model(job.model)
    has_autosome = any(own.inheritance.name == "autosome" for own in model.chromosomes)
    if model.life or job.keywords.get("stop") is not None or not has_autosome:
        return None
    schedule = schedule_of(job)
    plan = SamplePlan(job.keywords.get("samples"), model, schedule, seed=0)
    sets = [(each.population, each.time, each.size * each.ploidy) for each in plan.sets]
    if plan.everyone:
        sizes = np.diff(schedule.bounds([schedule.end])[0]).tolist()
        sets = [(population, schedule.end, size * model.ploidy) for population, size in enumerate(sizes) if size]
    latest = min(time for _, time, _ in sets)
    groups = collections.Counter[str]()
    for population, time, genomes in sets:
        name = model.timeline.names[population]
        groups[name if time == latest else f"{name}@{time:.15g}"] += genomes
    return dict(groups)
