"""What a life cycle and its map mean, in words."""

import math

from fwdrec.forward.run import Run
from fwdrec.model.resolved_life import ResolvedLife
from fwdrec.model.space import Space, share_in_reach

_MOST_LINES = 20
_STAGES = {"at_birth": "survival at birth", "every_tick": "survival in every tick", "fecundity": "fecundity"}
_MIGRATION = {
    "moves": "individuals move, and so leave their source",
    "births": "immigrants are offspring of their source, which loses nobody",
}


def life_cycle(run: Run, life: ResolvedLife) -> list[str]:
    table, lines, latest = life.table, [], dict[int, str]()
    for population, time in life.periods(run.generations, run.end):
        if latest.get(population) != (line := _prospects(life, population, time)):
            latest[population] = line
            lines.append(f"{run.model.timeline.names[population]} from time {time:,}: {line}")
    strength = "" if table.strength is None else f" of strength {table.strength:g}"
    return [
        f"Regulation: {table.regulation}{strength}. Fitness acts on {_STAGES[table.selection]}",
        *[f"Migration: {_MIGRATION[table.migration]}"] * (len(run.model.timeline.names) > 1),
        *lines[:_MOST_LINES],
        *[f"And {len(lines) - _MOST_LINES:,} more"] * (len(lines) > _MOST_LINES),
        *_demes_scale(run, life),
    ]


def _prospects(life: ResolvedLife, population: int, time: int) -> str:
    growth, generation_time = life.growth_rate(population, time), life.generation_time(population, time)
    if math.isnan(generation_time):
        return "nobody breeds"
    fate = "cannot replace itself" if growth < 1 - 1e-9 else f"about {life.occupancy(population, time):.3g} K alive"
    return f"growth rate {growth:.4g} per tick, generation time {generation_time:.4g} ticks, {fate}"


def _demes_scale(run: Run, life: ResolvedLife) -> list[str]:
    units = getattr(run.source.demography, "time_units", None)
    if units == "generations":
        return [f"Demes: each generation is {life.latest_generation_time():.4g} ticks"]
    return [] if units is None else ["Demes: each year is one tick"]


def the_map(run: Run, life: ResolvedLife, space: Space) -> list[str]:
    capacity = float(run.model.timeline.epoch_at(run.end).sizes(run.end).max())
    rows, columns = life.habitat.shape
    habitat = f"{rows:,} rows of {columns:,} cells, of which {(life.habitat > 0).mean():.1%} can be lived in"
    return [
        f"Map: {space.width:,.6g} by {space.height:,.6g}, boundary {space.boundary}",
        f"Habitat: {'even' if space.habitat is None else habitat}",
        f"Dispersal: sd {space.dispersal:g}",
        *(
            f"{name}: sd {deviation:g}, with about {capacity * share_in_reach(space, deviation):,.1f} in reach at "
            f"K = {capacity:,.0f}"
            for name, deviation in (("Mating", space.mating), ("Competition", space.competition))
        ),
        "The time before the founders has no space",
    ]
