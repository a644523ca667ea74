"""`fwdrec info`, `stats` and `plot`."""

import warnings
from argparse import Namespace
from typing import Any

import numpy as np

from fwdrec import plots
from fwdrec.batch.summaries import WHOLE_GENOME, checked_roh_length, chromosome_rows, genome_rows, statistic_rows
from fwdrec.cli.inputs import chromosomes_in, needs_one, read_input
from fwdrec.formats.delimited import delimited
from fwdrec.formats.life_notes import died_unsampled, require_survivors, why_unsampled
from fwdrec.support import arguments, files
from fwdrec.support.arrays import Array
from fwdrec.tree_sequence import TreeSequence, TreeSequenceSet

_PLOT_OPTIONS = {
    "diversity": ["windows", "mode"],
    "spectrum": ["mode"],
    "trajectories": [],
    "series": ["stat"],
    "trees": ["region"],
    "map": ["colour_by", "trait", "time", "population"],
}


def info(options: Namespace) -> None:
    result = read_input(options.input, options.chromosome)
    parts = result.values() if isinstance(result, TreeSequenceSet) else [result]
    records = (" ".join(row.record.splitlines()) for ts in parts for row in ts.provenances())
    print("\n".join(records) if options.provenance else result)


def _windows(ts: TreeSequence, size: float | None) -> Array:
    length = ts.sequence_length
    size = length if size is None else arguments.number("--window-size", size, minimum=length / 1e7)
    return np.unique(np.append(np.arange(0, length, size).clip(0, length), length))


def _placed(edges: Array, rows: Any) -> list[list[Any]]:
    return [[f"{edges[window]:.15g}", f"{edges[window + 1]:.15g}", *rest] for window, *rest in rows]


def stats(options: Namespace) -> None:
    result, mode = read_input(options.input, options.chromosome), options.mode or "site"
    genome = result if isinstance(result, TreeSequenceSet) else {options.chromosome or "": result}
    groups = plots.genome_groups(genome)
    names = options.stat or [
        "diversity",
        "segregating_sites",
        "tajimas_d",
        *["divergence", "fst"] * (1 < len(groups) <= 20),
    ]
    roh_length = checked_roh_length(names, mode, options.roh_length, windowed=options.window_size is not None)
    if not groups and died_unsampled(tables := next(iter(genome.values())).tables):
        warnings.warn(f"{why_unsampled(tables)}, so the table has no rows", stacklevel=1)
        names = []
    rows = [["left", "right", "samples", "statistic", "value"]]
    if isinstance(result, TreeSequence) and options.chromosome is None:
        edges = _windows(result, options.window_size)
        rows += _placed(edges, statistic_rows(result, names, edges, mode, roh_length))
    else:
        rows[0].insert(0, "chromosome")
        for name, ts in genome.items():
            edges = _windows(ts, options.window_size)
            own = chromosome_rows(name, ts, groups, names, edges, mode, roh_length)
            rows += [[name, *row] for row in _placed(edges, own)]
    if isinstance(result, TreeSequenceSet):
        whole = np.array([0, sum(ts.sequence_length for ts in result.values())])
        numbered = ((0, *row) for row in genome_rows(result, groups, names, mode, roh_length))
        rows += [[WHOLE_GENOME, *row] for row in _placed(whole, numbered)]
    print(delimited(rows).decode(), end="")


def plot(options: Namespace) -> None:
    takes = _PLOT_OPTIONS[options.kind]
    every = {name: getattr(options, name) for names in _PLOT_OPTIONS.values() for name in names}
    given = {name: value for name, value in every.items() if value is not None}
    for name in given.keys() - takes:
        raise ValueError(f"--{name.replace('_', '-')} does not apply to a plot of {options.kind}")
    as_text = options.kind == "trees" and str(options.output) == "-"
    if not as_text:
        if options.output.suffix.lower() not in ([".svg"] if options.kind == "trees" else [".png", ".pdf", ".svg"]):
            raise ValueError(
                f"Cannot draw {options.kind} to '{options.output}': "
                f"use .svg, or {'- for text' if options.kind == 'trees' else '.png or .pdf'}"
            )
        if options.kind == "trees":
            files.check_writable(options.output)
        else:
            plots.check_figure_file(options.output)
    if options.kind == "trees" and options.chromosome is None and (names := chromosomes_in(options.input)):
        raise needs_one("A picture of trees holds", names)
    ts: Any = read_input(options.input, options.chromosome)
    if options.kind == "trees":
        require_survivors(ts.tables, "there are no trees to draw")
    if as_text:
        print(ts.draw_text(x_lim=options.region), end="")
    elif options.kind == "trees":
        ts.draw_svg(options.output, x_lim=options.region)
    elif options.kind == "series":
        plots.save_figure(plots.plot_series(ts, statistics=options.stat).figure, options.output)
    else:
        plots.save_figure(getattr(plots, f"plot_{options.kind}")(ts, **given).figure, options.output)
