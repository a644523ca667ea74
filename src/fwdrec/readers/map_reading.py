"""Turning the rows of a map into rates, once it is known which column holds what."""

from typing import NamedTuple

import numpy as np

from fwdrec.readers.chromosome_names import ChromosomeFilter
from fwdrec.readers.header import Columns, Layout, with_chromosome
from fwdrec.readers.map_layouts import MAPS
from fwdrec.readers.marker_order import first_restart, monotone_markers
from fwdrec.readers.positions import column_units, in_bases, position_field
from fwdrec.readers.table import Field, Table
from fwdrec.readers.units import CENTIMORGANS, CM_PER_MB, Units, given_units, stated_unit
from fwdrec.support.arrays import Array, first_true

# Mean rates in cM/Mb. Mammals have about 1, honey bees 22 to 37, and yeast 340.
_LEAST_PLAUSIBLE, _ALSO_PLAUSIBLE_AS_MORGANS, _MOST_PLAUSIBLE = 0.1, 0.45, 500
_MOST_PER_BASE = 5e-6
"""A mean rate of unknown unit that lies below this can only be per base."""
_WHAT = {"rate": "the rate", "genetic": "the genetic position", "distance": "the genetic distance"}


class GeneticMap(NamedTuple):
    """`rate[j]`, per base, holds from `position[j]` to `position[j + 1]`, and is NaN in a gap."""

    position: Array
    rate: Array
    understood: list[str]
    doubt: str | None = None
    morgans: float = 0
    chromosome: str | None = None


class MapOptions(NamedTuple):
    """What the user says of a map's file. A map `of_mutations` has rates per base, and no genetic positions."""

    columns: Columns | None = None
    units: Units | None = None
    monotone: bool = False
    of_mutations: bool = False

    def given_units(self) -> dict[str, str]:
        """Return the stated units by their kind."""
        return given_units(self.units, ["position", "genetic", "rate"])


class MapReading:
    """One way to read a table. `units` has those that are known, by role."""

    def __init__(self, table: Table, layout: Layout, implied: dict[str, str], options: MapOptions) -> None:
        self.table, first, roles = table, table.sample[0], set(layout.columns)
        self.options = options
        if layout.names and layout.source == "its header" and len(layout.names) != len(first.fields):
            raise first.error(
                f"the header names {len(layout.names)} columns, but this row has {len(first.fields)}. {MAPS.offer}"
            )
        if "position" in roles and roles & {"start", "end"}:
            raise first.error(f"the map has both a position and a start or end. {MAPS.offer}")
        if "start" in roles and "end" not in roles:
            following = layout.columns["start"] + 1
            if following < len(first.fields) and following not in layout.columns.values():
                raise first.error(f"the header names a start, but no end. {MAPS.offer}")
            layout = layout._replace(columns={_as_marker(role): place for role, place in layout.columns.items()})
        if "distance" in roles and "end" not in roles:
            raise first.error("a distance is the genetic length of an interval, so it needs a start and an end")
        self.layout, self.units = layout, column_units(table, layout, options.given_units(), implied, MAPS.offer)
        if options.of_mutations and self.units.get("rate", "per base") != "per base":
            raise first.error(f"mutation rates are per base, and not in {self.units['rate']}")
        if options.monotone and ("genetic" not in roles or "end" in roles):
            raise first.error("monotone is for markers with genetic positions, and this map has none")
        self.was_in_order = True
        self.doubt: str | None = None
        self.remarks: list[str] = []

    def read(self, wanted: ChromosomeFilter) -> GeneticMap:
        self.layout = with_chromosome(self.table, self.layout, wanted.wanted, MAPS.offer)
        fields = {}
        for role, column in sorted(self.layout.columns.items(), key=lambda item: item[0] != "chromosome"):
            if role == "chromosome":
                fields[role] = Field(column, "text", "the chromosome", wanted.may_accept)
            elif role in _WHAT:
                fields[role] = Field(column, "number", _WHAT[role], may_be_missing=True)
            else:
                fields[role] = position_field(role, column, self.units)._replace(may_be_missing=role == "position")
        self.rows = rows = wanted.choose(self.table.read(fields, same_width=True), self.table.name)
        for role in rows.keys() & {"rate", "distance"}:
            self._refuse(rows[role] < 0, f"{_WHAT[role]} is negative")
        position, rate = self._intervals() if "end" in rows else self._markers()
        if np.isnan(rate).all():
            raise self.table.error(rows["line"][0], "every rate of this map is missing")
        morgans = float(np.nansum(rate * np.diff(position)))
        mean = 1e8 * morgans / np.diff(position)[~np.isnan(rate)].sum()
        amount = f"{morgans:.6g} Morgans, {mean:.3g} cM/Mb"
        if self.options.of_mutations:
            amount = f"{morgans:.6g} mutations per gamete, {mean / 1e8:.3g} per base"
        elif mean > _MOST_PLAUSIBLE and not self.units.keys() & {"position", "start"}:
            self.doubt = f"read in bases, it has {mean:.3g} cM/Mb. If they are not bases, say units='kb' or units='Mb'"
        units = dict.fromkeys(("position", "start", "end"), "bp") | self.units
        name = str(rows["chromosome"][0]) if "chromosome" in rows else None
        chosen = "" if name is None else f"Chromosome {name}: "
        summary = f"{chosen}{len(rows['line']):,} rows from {position[0]:,.0f} to {position[-1]:,.0f}, {amount}"
        return GeneticMap(
            position,
            rate,
            [self.layout.described(units), summary, *self.remarks],
            self.doubt,
            morgans,
            name,
        )

    def _refuse(self, faulty: Array, message: str, shift: int = 0) -> None:
        if (place := first_true(faulty)) is not None:
            raise self.table.error(self.rows["line"][place + shift], message)

    def _keep(self, rows: Array) -> None:
        self.rows = {role: column[rows] for role, column in self.rows.items()}

    def _sort(self, *keys: Array) -> None:
        """Put the rows in the order of the `keys`, of which the last counts most."""
        order = np.lexsort(keys)
        if (np.diff(order) < 0).any():
            self.was_in_order = False
            self.remarks.append("The rows were sorted by position")
            self._keep(order)

    def _markers(self) -> tuple[Array, Array]:
        first_line = self.rows["line"][0]
        # Two markers are neighbours in the file's map if their ranks follow one another.
        self.rows["rank"] = np.unique(self.rows["position"], return_inverse=True)[1]
        is_placed = ~np.isnan(self.rows["position"] + self.rows.get("genetic", 0))
        if not is_placed.all():
            self.remarks.append(f"Markers without a position, left out: {np.count_nonzero(~is_placed):,}")
            self._keep(np.flatnonzero(is_placed))
        self._put_markers_in_order()
        position = in_bases(self.rows, "position", self.units)
        if len(position) == 0 or position[0] == position[-1]:
            raise self.table.error(first_line, "a map needs markers at two positions at least")
        if "genetic" in self.rows:
            genetic, is_unmapped = self._genetic_positions(position)
        else:
            rate = self._rates(np.append(np.diff(position), 0))[:-1]
            is_unmapped = np.isnan(rate)
            genetic = np.append(0, np.cumsum(np.nan_to_num(rate) * np.diff(position) / 1e6))
        distinct = np.append(np.diff(position) > 0, True)  # of markers on one base, the last one counts
        rate = np.diff(genetic[distinct] / 100) / np.diff(position[distinct])
        if is_unmapped.any():
            self.remarks.append(f"Unmapped stretches without a rate: {np.count_nonzero(is_unmapped):,}")
        return position[distinct], np.where(is_unmapped[distinct[:-1]], np.nan, rate)

    def _put_markers_in_order(self) -> None:
        """Sort the markers, and refuse or drop those whose genetic positions fall."""
        position, genetic = self.rows["position"], self.rows.get("genetic")
        falls = genetic is not None and (np.diff(genetic[np.lexsort((genetic, position))]) < 0).any()
        # The rows are one map, in whatever order, unless its genetic positions start again with the physical ones.
        row = first_restart(position)
        if row and (genetic is None or (falls and genetic[row] < genetic[row - 1])):
            raise self.table.error(
                self.rows["line"][row],
                f"position {in_bases(self.rows, 'position', self.units)[row]:.0f} is below the one before it, and the "
                "rows seem to be several maps in turn. Name each one's chromosome in a column, or else sort the map",
            )
        self._sort(*([position] if genetic is None else [genetic, position]))
        if genetic is None and not self.was_in_order and "chromosome" not in self.rows:
            self.doubt = "its rows were sorted by position. If they are of several chromosomes, name those in a column"
        if not falls:
            return
        values = self.rows["genetic"]
        if not self.options.monotone:
            place = int(np.argmax(np.diff(values) < 0))
            raise self.table.error(
                self.rows["line"][place + 1],
                f"the genetic position {values[place + 1]} is below the one before it, which is {values[place]} in "
                f"line {self.rows['line'][place]}. Give monotone=True to keep only the markers whose orders agree",
            )
        kept, is_reversed = monotone_markers(self.rows["position"], values)
        self.was_in_order = False
        self._keep(kept)
        if is_reversed:
            self.rows["genetic"] = values.max() - self.rows["genetic"]
            self.remarks.append("The genetic positions fall along the chromosome, and were turned round")
        self.remarks.append(f"Markers out of order, left out: {len(values) - len(kept):,} of {len(values):,}")
        if len(kept) < len(values) / 2:
            self.doubt = f"monotone keeps only {len(kept):,} of its {len(values):,} markers"

    def _rates(self, spans: Array) -> Array:
        """In cM/Mb."""
        rate = self.rows["rate"]
        if "rate" not in self.units and (weights := np.where(np.isnan(rate), 0, spans)).any():
            if not 0 < np.average(np.nan_to_num(rate), weights=weights) < _MOST_PER_BASE:
                heading = self.layout.name("rate")
                choices = "units='per base'" if self.options.of_mutations else "units='cM/Mb' or units='per base'"
                raise self.table.error(
                    self.rows["line"][0],
                    f"the unit of {repr(heading) if heading else 'the rates'} is unknown. Say {choices}, and use "
                    "columns= if this column holds something else",
                )
            self.remarks.append("The rates are taken to be per base, by their size")
        return np.asarray(rate * CM_PER_MB[self.units.setdefault("rate", "per base")])

    def _genetic_positions(self, position: Array) -> tuple[Array, Array]:
        """Return them in cM, and whether each stretch between markers has a missing rate."""
        values, stated = self.rows["genetic"], "genetic" in self.units
        factor = CENTIMORGANS[self.units.setdefault("genetic", "cM")]
        genetic = np.asarray(values * factor)
        # A rate says nothing of a stretch from within which a marker was left out.
        steps = np.where(np.diff(self.rows["rank"]) <= 1, np.diff(genetic), np.nan)
        rate = self.rows.get("rate", np.full(len(genetic), np.nan))
        if not np.isnan(np.fmax(rate[:-1], rate[1:]) + steps).all():
            readings = [(rate[:-1], steps), (rate[1:], steps)]
            return genetic, np.isnan(self._compare(np.diff(position), readings, _last_digit(values) * factor))
        if not stated:
            self._judge_unit((genetic[-1] - genetic[0]) / (position[-1] - position[0]) * 1e6)
        return genetic, np.zeros(len(genetic) - 1, bool)

    def _judge_unit(self, mean: float) -> None:
        last = self.rows["line"][-1]
        if mean == 0:
            raise self.table.error(last, "the genetic positions are all the same, so this file holds no map")
        if mean < _LEAST_PLAUSIBLE:
            raise self.table.error(
                last,
                f"the unit of the genetic positions is unknown: centimorgans would give only {mean:.2g} cM/Mb. "
                "Say units='M' or units='cM', and use columns= if this column holds something else",
            )
        if mean < _ALSO_PLAUSIBLE_AS_MORGANS:
            self.doubt = (
                f"its genetic positions are taken as cM, which gives {mean:.2g} cM/Mb. As Morgans they would give "
                f"{100 * mean:.2g}, which is also plausible. Say units='cM' or units='M'"
            )

    def _compare(self, spans: Array, readings: list[tuple[Array, Array]], precision: float) -> Array:
        """Refuse rates that tell another story than the genetic column, beyond rounding, on every one of `readings`.

        Each has the rates of `spans`, as in the file, and their lengths in cM. Returns the rates that fit.
        """
        failures = []
        for unit in [self.units["rate"]] if "rate" in self.units else ["cM/Mb", "per base"]:
            megabases = spans / 1e6 * CM_PER_MB[unit]
            rounding = precision + _last_digit(self.rows["rate"] * CM_PER_MB[unit]) * spans / 1e6
            for stated_rates, stated_steps in readings:
                is_known = ~np.isnan(stated_rates + stated_steps)
                rates, steps = np.where(is_known, stated_rates, 0), np.where(is_known, stated_steps, 0)
                excess = np.maximum(abs(rates * megabases - steps) - rounding * steps.any(), 0)
                if excess.sum() <= 0.05 * steps.sum() and (steps.any() or not (readings[0][0] > 0).any()):
                    self.units["rate"] = unit
                    return stated_rates
                worst = int(np.argmax(excess))
                failures.append((worst, unit, rates[worst], rates[worst] * megabases[worst], steps[worst]))
        worst, unit, rate, expected, step = failures[0]
        raise self.table.error(
            self.rows["line"][worst],
            f"the rate column ({unit}) and the map column ({self.units['genetic']}) disagree: the rate {rate:g} gives "
            f"{expected:g} cM up to the next marker, but the map moves by {step:g} cM. To use one alone, give columns=",
        )

    def _intervals(self) -> tuple[Array, Array]:
        self._sort(self.rows["start"])
        left, right = (in_bases(self.rows, role, self.units) for role in ("start", "end"))
        gaps = left[1:] - right[:-1]
        adjacent = (gaps == 1).any() and (gaps > 0).all() and 2 * (gaps == 1).sum() >= len(gaps)
        if (stated_unit("origin", self.layout.name("start")) or ("1-based" if adjacent else None)) == "1-based":
            left = np.maximum(left - 1, 0)
            self.remarks.append("The intervals are taken as 1-based and closed")
        self._refuse(right <= left, "the interval does not end after its start")
        self._refuse(left[1:] < right[:-1], "this interval starts before another one ends", 1)
        rate = self._interval_rates(left, right)
        position = np.unique(np.concatenate([left, right]))
        rates = np.full(len(position) - 1, np.nan)
        rates[np.searchsorted(position, left)] = rate / 1e8
        if gaps_left := int(np.isnan(rates).sum()):
            self.remarks.append(f"Unmapped gaps, or intervals without a rate: {gaps_left:,}")
        return position, rates

    def _interval_rates(self, left: Array, right: Array) -> Array:
        """In cM/Mb. A genetic column beside rates may hold positions at either end, or lengths."""
        spans, rows = right - left, self.rows
        if "rate" not in rows:
            if "distance" not in rows or "distance" not in self.units:
                raise self.table.error(
                    rows["line"][0],
                    "cannot tell whether the genetic column holds lengths, or positions at the starts or the ends. "
                    "Give it the role 'distance' in columns= for lengths, with units='cM' or 'M', or else give the "
                    "role 'position' to the start or to the end alone",
                )
            return np.asarray(rows["distance"] * CENTIMORGANS[self.units["distance"]] / spans * 1e6)
        if "distance" in rows:
            raise self.table.error(rows["line"][0], "columns= gives both rates and distances. Choose one")
        if "genetic" in rows and len(spans) > 1:
            factor = CENTIMORGANS[self.units.setdefault("genetic", "cM")]
            genetic, rate, joined = rows["genetic"] * factor, rows["rate"], np.append(False, left[1:] == right[:-1])
            at_ends = rate * joined, np.diff(genetic, prepend=0) * joined
            at_starts = rate * np.roll(joined, -1), np.diff(genetic, append=0) * np.roll(joined, -1)
            self._compare(spans, [at_ends, at_starts, (rate, genetic)], _last_digit(rows["genetic"]) * factor)
        return self._rates(spans)


def _as_marker(role: str) -> str:
    return "position" if role == "start" else role


def _last_digit(values: Array) -> float:
    """The precision to which they were written, taken as two decimals at least."""
    values = values[~np.isnan(values)]
    for decimals in range(2, 12):
        if (abs(values - np.round(values, decimals)) <= 1e-15 * abs(values)).all():
            break
    return 10.0**-decimals
