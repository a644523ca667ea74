"""What must also hold for a design with a life cycle. Each check takes a simulation, its result and its design."""

import itertools
import json

import numpy as np
from slots import chromosomes_of


def in_cells(grid, positions, space):
    """The values of a grid that is stretched over the map."""
    grid = np.asarray(grid)
    rows, columns = grid.shape
    return np.array([grid[int(y / space.height * rows), int(x / space.width * columns)] for x, y in positions])


def _individuals(ts):
    """The metadata of each."""
    table = ts.tables.individuals
    text = table.metadata.tobytes()
    return [json.loads(text[first:stop] or "{}") for first, stop in itertools.pairwise(table.metadata_offset)]


def describes_the_living(simulation, result, design):
    assert result.extinction_time == (simulation.time if simulation.extinct else None)
    if simulation.finished and "samples" in design.settings:
        return
    names = np.array([deme.name for deme in design.demes])[simulation.populations()]
    assert set(names) <= set(design.alive(simulation.time)), "some live in a population that does not exist"
    for ts in chromosomes_of(result):
        for data, age, name in zip(_individuals(ts)[: len(names)], simulation.ages(), names, strict=True):
            assert (data["age"], data["sampled_time"], data["sampled_population"]) == (age, simulation.time, name)
        if design.space:
            places = ts.tables.individuals.location[: 2 * simulation.num_individuals]
            assert np.array_equal(places, simulation.positions().ravel()), "their places"


def dates_samples_by_their_births(simulation, result, design):
    for ts in chromosomes_of(result):
        individuals, names = _individuals(ts), [each.metadata["name"] for each in ts.populations()]
        for node in ts.samples():
            data, time = individuals[ts.nodes_individual[node]], ts.nodes_time[node]
            born = data["sampled_time"] + data["age"]
            may_be_a_copy = design.life.get("migration") == "births" and data["sampled_time"] <= time < born
            assert time == born or may_be_a_copy, f"{data} has a node at {time}"
            assert names[ts.nodes_population[node]] == data["sampled_population"]


def keeps_to_the_habitat(simulation, result, design):
    if design.space and not simulation.extinct:
        space, positions = design.model().space, simulation.positions()
        assert ((positions >= 0) & (positions <= [space.width, space.height])).all(), "some are off the map"
        assert in_cells(design.space.get("habitat", [[1]]), positions, space).all(), "some live where nobody can"


def _fits(sample, ts, row, end):
    data, place = ts.individual(row).metadata, ts.individual(row).location
    youngest, oldest = (0, np.inf) if sample.age is None else np.broadcast_to(sample.age, 2)
    return (
        (data["sampled_time"], data["sampled_population"]) == (max(sample.time, end), sample.population)
        and sample.sex in (None, data.get("sex"))
        and youngest <= data["age"] <= oldest
        and (sample.area is None or ((sample.area[:2] <= place) & (place <= sample.area[2:])).all())
    )


def has_samples_that_fit_their_sets(simulation, result, design):
    """They come in the order of the sets. A set may be short. Those who were remembered by hand come last."""
    if simulation.finished and "samples" in design.settings:
        ts, row = chromosomes_of(result)[0], 0
        count = sum("age" in data for data in _individuals(ts))
        for sample in design.settings["samples"]:
            for _ in range(sample.num_samples):
                row += row < count and _fits(sample, ts, row, simulation.time)
        remembered = 2 * sum("remember" in getattr(action, "__name__", "") for _, action in design.interventions)
        assert count - remembered <= row, f"only {row} of {count} samples fit their sets"


CHECKS = describes_the_living, dates_samples_by_their_births, keeps_to_the_habitat, has_samples_that_fit_their_sets
