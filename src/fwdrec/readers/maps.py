"""Reading genetic maps and mutation maps: markers with genetic positions or rates, or intervals with rates."""

import warnings
from typing import Any

import numpy as np

from fwdrec.readers.chromosome_names import ChromosomeFilter, as_name
from fwdrec.readers.header import Layout, find_layout
from fwdrec.readers.map_layouts import MAPS, MUTATION_MAPS, guessed_layouts
from fwdrec.readers.map_reading import GeneticMap, MapOptions, MapReading
from fwdrec.readers.shared_table import SharedTable
from fwdrec.readers.table import Table, count_numbers
from fwdrec.support import arguments
from fwdrec.support.errors import FileFormatError


def _is_data(fields: list[str]) -> bool:
    return count_numbers(fields) >= len(fields) - 2


def read_map(source: Any, chromosome: Any, options: MapOptions) -> GeneticMap:
    return _read_table(Table(source, _is_data, may_be_missing=True), chromosome, options)


class SharedMapFile:
    """A file from which the maps of several chromosomes are taken."""

    def __init__(self, source: Any, options: MapOptions) -> None:
        self._table = SharedTable(source, _is_data, may_be_missing=True)
        self._options = options
        self._layouts: _Layouts | None = None

    def read(self, chromosome: Any) -> GeneticMap:
        self._table.chromosome = as_name("chromosome", chromosome)
        self._layouts = self._layouts or _possible_layouts(self._table, self._options)
        return _read_table(self._table, chromosome, self._options, self._layouts)


_Layouts = list[tuple[Layout, dict[str, str]]]
"""Ways to read a table, each with the units that it implies."""


def _possible_layouts(table: Table, options: MapOptions) -> _Layouts:
    given = options.given_units()
    if not table.sample:
        raise FileFormatError(f"{table.name} has no rows of a {'mutation' if options.of_mutations else 'genetic'} map")
    if layout := find_layout(table, MUTATION_MAPS if options.of_mutations else MAPS, options.columns):
        return [(layout, {})]
    if not options.of_mutations:
        return guessed_layouts(table, given)
    layouts = [
        each for each in guessed_layouts(table, given | {"rate": "per base"}) if "genetic" not in each[0].columns
    ]
    if not layouts:
        raise table.sample[0].error(f"this looks like a genetic map, and not one of mutations. {MUTATION_MAPS.offer}")
    return layouts


def _read_table(table: Table, chromosome: Any, options: MapOptions, layouts: _Layouts | None = None) -> GeneticMap:
    arguments.flag("monotone", options.monotone)
    results, errors = [], []
    for layout, implied in layouts or _possible_layouts(table, options):
        try:
            reading = MapReading(table, layout, implied, options)
            results.append((reading.read(ChromosomeFilter(chromosome)), reading.was_in_order))
        except FileFormatError as error:
            errors.append(error)
    if not results:
        raise errors[0]
    # Of two layouts that were guessed, one that finds the rows in order is far likelier than one that must sort them.
    maps = [found for found, was_in_order in results if was_in_order] or [found for found, _ in results]
    if len(maps) > 1 and not all(map(np.array_equal, maps[0][:2], maps[1][:2])):
        raise table.sample[0].error(f"the columns fit two layouts. Add a header line. {MAPS.offer}")
    if maps[0].doubt:
        warnings.warn(f"{table.name}: {maps[0].doubt}", stacklevel=4)
    return maps[0]
