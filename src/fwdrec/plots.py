"""Plots of a result, with the `plot` extra. Each draws on `ax`, or on a new figure, and returns the axes."""

import io
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fwdrec.analysis.genome_statistics import Copies, GenomeStatistics, fullest, mapped_bases, ratio
from fwdrec.analysis.life_cycle import habitat_map
from fwdrec.analysis.tree_layout import printable
from fwdrec.formats.life_notes import require_survivors, sampled_populations, sampled_times
from fwdrec.support import arguments, files, foreign
from fwdrec.support.arrays import Array
from fwdrec.support.types import Floats
from fwdrec.tables.annotations import population_names, read_notes
from fwdrec.tree_sequence import TreeSequence, TreeSequenceSet, indexed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("Plots need matplotlib: install fwdrec with its 'plot' extra") from None
    return pyplot


def new_axes(ax: "Axes | None" = None, width: float = 7) -> "Axes":
    if ax is None:
        ax = _pyplot().subplots(figsize=(width, 3.6), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _picture_format(path: files.PathLike) -> str:
    return files.as_path("path", path).suffix[1:].lower() or "png"


def check_figure_file(path: files.PathLike) -> None:
    """Fail now, rather than after the work, if `save_figure` could not write to `path`."""
    known = _pyplot().FigureCanvasBase.get_supported_filetypes()
    if _picture_format(path) not in known:
        raise ValueError(f"Cannot draw to '{path}': use .png, .pdf or .svg")
    files.check_writable(path)


def save_figure(figure: Any, path: files.PathLike) -> None:
    # Some of matplotlib's writers hide a failed write behind another error, so the picture is made in memory.
    picture = io.BytesIO()
    figure.savefig(picture, format=_picture_format(path), dpi=130)
    with files.replacing(path) as temporary:
        temporary.write_bytes(picture.getbuffer())


def genome_groups(genome: Mapping[str, TreeSequence]) -> dict[str, Copies]:
    """The sample nodes on each chromosome, by population and time of sampling, under names such as `CEU@500`."""
    times = {chromosome: sampled_times(ts.tables, ts.samples()) for chromosome, ts in genome.items()}
    latest = min(time.min(initial=np.inf) for time in times.values())
    groups: dict[str, Copies] = {}
    for chromosome, ts in genome.items():
        names = [name or f"pop_{index}" for index, name in enumerate(population_names(ts.tables))] + ["all"]
        samples = ts.samples()
        population, time = sampled_populations(ts.tables, samples), times[chromosome]
        for index, when in sorted(set(zip(population.tolist(), time.tolist(), strict=True))):
            label = names[index] + f"@{when:.15g}" * bool(when > latest)
            copies = groups.setdefault(label, dict.fromkeys(genome, samples[:0]))
            copies[chromosome] = samples[(population == index) & (time == when)]
    return groups


def sample_groups(ts: TreeSequence) -> dict[str, Array]:
    """`genome_groups` of a single tree sequence."""
    arguments.instance("ts", ts, TreeSequence)
    return {label: copies[""] for label, copies in genome_groups({"": ts}).items()}


def genome_spectrum(genome: Mapping[str, TreeSequence], copies: Copies, mode: str, polarised: bool) -> Array:
    """Summed over the chromosomes of which a group has the most copies."""
    sources = {name: indexed(genome[name]) for name in fullest(copies)}
    return GenomeStatistics(sources, [copies], mode, False).spectrum(polarised)


def _as_genome(ts: Any) -> Mapping[str, TreeSequence]:
    if isinstance(ts, TreeSequenceSet):
        return ts
    arguments.instance("ts", ts, TreeSequence)
    return {"": ts}


def _label(text: str) -> str:
    """Users' text stays text: matplotlib would read $ as mathematics, and hide what starts with _."""
    return " " * text.startswith("_") + printable(text).replace("$", r"\$")


def _finish(ax: "Axes", x: str, y: str, lines: int) -> "Axes":
    ax.set(xlabel=x, ylabel=y)
    if 1 < lines <= 12:
        ax.legend(frameon=False)
    return ax


def _first(ts: Any) -> TreeSequence:
    return next(iter(_as_genome(ts).values()))


def _units(ts: Any) -> str:
    return "ticks" if _first(ts).time_units == "ticks" else "generations"


def _require_samples(ts: Any) -> None:
    if not any(own.num_samples for own in _as_genome(ts).values()):
        require_survivors(_first(ts).tables, "there is nothing to draw")


def _diversity_label(ts: Any, mode: str) -> str:
    return "Diversity per base" if mode == "site" else f"Branch diversity ({_units(ts)})"


def _side_by_side(genome: TreeSequenceSet, windows: Any, mode: str, ax: "Axes | None") -> "Axes":
    if not np.isscalar(windows):
        raise ValueError("For a set of chromosomes, windows must be a number. Plot one chromosome to give their edges")
    lengths = np.array([ts.sequence_length for ts in genome.values()])
    counts = np.ceil(arguments.whole("windows", windows, minimum=1, maximum=1e6) * lengths / lengths.max())
    widths = np.maximum(lengths, lengths.sum() / 40)  # an organelle would vanish
    starts, groups = np.cumsum(widths) - widths, genome_groups(genome)
    ax, labelled = new_axes(ax, width=7 if len(genome) < 10 else 12), set()
    for place, (name, ts) in enumerate(genome.items()):
        edges = np.linspace(0, lengths[place], int(counts[place]) + 1)
        if place % 2:
            ax.axvspan(starts[place], starts[place] + widths[place], color="0.94", linewidth=0)
        if not (shown := [label for label, copies in groups.items() if len(copies[name]) > 1]):
            continue
        totals = ts.diversity([groups[label][name] for label in shown], edges, mode, False)
        values = ratio(totals, mapped_bases(indexed(ts), edges)[:, None])
        for label, column in zip(shown, values.T, strict=True):
            style = {"color": f"C{list(groups).index(label)}", "label": None if label in labelled else _label(label)}
            ax.stairs(column, starts[place] + edges * widths[place] / lengths[place], baseline=None, **style)
            labelled.add(label)
    ax.set_xticks(starts + widths / 2, [_label(name.removeprefix("chr") or name) for name in genome])
    ax.set(xlim=(0, widths.sum()), ylim=(0, None))
    return _finish(ax, "Chromosome", _diversity_label(genome, mode), len(labelled))


def plot_diversity(
    ts: TreeSequence | TreeSequenceSet, *, windows: int | Floats = 50, mode: str = "site", ax: "Axes | None" = None
) -> "Axes":
    """Diversity along the genome for each population. `windows` is their number, or their edges.

    `ts` is the result to plot, and `mode` is "site" or "branch", as for `TreeSequence.diversity`. It draws on
    `ax`, or on a new figure, and returns the axes.

    The chromosomes of a set stand side by side, with diversity per mapped base. `windows` is then their number on the
    longest, and very short chromosomes are drawn wider than they are.
    """
    _require_samples(ts := foreign.own(ts))
    if isinstance(ts, TreeSequenceSet):
        return _side_by_side(ts, windows, mode, ax)
    groups = {name: nodes for name, nodes in sample_groups(ts).items() if len(nodes) > 1}
    edges: Any = (
        np.linspace(0, ts.sequence_length, arguments.whole("windows", windows, minimum=1, maximum=1e6) + 1)
        if np.isscalar(windows)
        else windows
    )
    values = ts.diversity(list(groups.values()), edges, mode)
    scale, unit = (1e6, " (Mb)") if ts.sequence_length >= 1e6 else (1, "")
    ax = new_axes(ax)
    for name, column in zip(groups, values.T, strict=True):
        ax.stairs(column, np.asarray(edges) / scale, baseline=None, label=_label(name), linewidth=1.5)
    ax.set(xlim=(0, ts.sequence_length / scale), ylim=(0, 1.08 * values.max() or 1))
    return _finish(ax, f"Position{unit}", _diversity_label(ts, mode), len(groups))


def plot_spectrum(
    ts: TreeSequence | TreeSequenceSet, *, polarised: bool = True, mode: str = "site", ax: "Axes | None" = None
) -> "Axes":
    """The frequency spectrum of each population, beside the neutral expectation for a constant size.

    `ts` is the result to plot. With `polarised` it counts derived alleles, and else minor ones. `mode` is "site"
    or "branch". It draws on `ax`, or on a new figure, and returns the axes.
    For a set, it sums the chromosomes of which a population has the most copies.
    """
    _require_samples(ts := foreign.own(ts))
    genome = _as_genome(ts)
    every = genome_groups(genome)
    groups = {name: nodes for name, copies in every.items() if len(nodes := max(copies.values(), key=len)) > 1}
    ax = new_axes(ax)
    for name, nodes in groups.items():
        counts = np.arange(1, len(nodes) if polarised else len(nodes) // 2 + 1)
        spectrum = genome_spectrum(genome, every[name], mode, polarised)[counts]
        ax.plot(counts, spectrum / (spectrum.sum() or 1), "o", markersize=3.5, label=_label(name))
    if len(groups) == 1:
        neutral = 1 / counts + (0 if polarised else (2 * counts < len(nodes)) / (len(nodes) - counts))
        ax.plot(counts, neutral / neutral.sum(), color="grey", linewidth=1, label="neutral, constant size")
    if max(map(len, groups.values()), default=0) > 40 and any(line.get_ydata().any() for line in ax.lines):
        ax.set(xscale="log", yscale="log")
    return _finish(ax, f"{'Derived' if polarised else 'Minor'} allele count", "Share of variants", max(len(groups), 2))


def plot_trajectories(ts: TreeSequence | TreeSequenceSet, *, ax: "Axes | None" = None) -> "Axes":
    """The frequency of each `Sweep`'s allele through time, in each population that it reaches.

    `ts` is the result of a model with sweeps. Time is in generations, or ticks, before the present. It draws on `ax`,
    or on a new figure, and returns the axes.
    """
    ts = foreign.own(ts)
    _as_genome(ts)
    if not (sweeps := ts.sweeps()):
        raise ValueError("The result has no trajectories: its model had no Sweep")
    ax = new_axes(ax)
    for sweep in sweeps:
        name = sweep["name"] or f"allele at {sweep['position']:,.15g}"
        name += f" on {sweep['chromosome']}" if "chromosome" in sweep and not sweep["name"] else ""
        reached = {population: values for population, values in sweep["population_frequency"].items() if values.any()}
        for population, values in reached.items():
            ax.plot(sweep["time"], values, label=_label(name + f" in {population}" * (len(reached) > 1)))
    ax.set(
        xlim=(max(sweep["time"][0] for sweep in sweeps) + 0.5, min(sweep["time"][-1] for sweep in sweeps)),
        ylim=(0, 1.02),
    )
    return _finish(ax, f"{_units(ts).capitalize()} before the present", "Allele frequency", len(ax.lines))


def _chosen_labels(labels: list[str], statistics: Any) -> list[str]:
    """A name also stands for the labels that go on from it after a colon."""
    if statistics is None:
        return labels
    chosen = []
    for name in [statistics] if isinstance(statistics, str) else arguments.listed("statistics", statistics):
        start = arguments.text("A statistic", name) + ":"
        if not (found := [label for label in labels if f"{label}:".startswith(start)]):
            raise ValueError(f"The time series has no statistic '{name}'. {arguments.suggestion(name, labels)}")
        chosen += found
    return list(dict.fromkeys(chosen))


def _panels(count: int) -> "list[Axes]":
    """One above the other, and in two columns if they are many."""
    columns = 1 + (count > 4)
    rows = -(-count // columns)
    figure = _pyplot().figure(figsize=(3 + 4 * columns, 1.8 * (rows + 1)), layout="constrained")
    first = figure.add_subplot(rows, columns, 1)
    return [first, *(figure.add_subplot(rows, columns, place + 1, sharex=first) for place in range(1, count))]


def _draw_series(ax: "Axes", series: Array, labels: list[str], title: str) -> None:
    populations = list(dict.fromkeys(series["population"].tolist()))
    lines = 0
    for label in labels:
        own = series[series["statistic"] == label]
        for population in populations:
            if len(rows := own[own["population"] == population]):
                parts = [label.removeprefix(f"{title}:")] * (len(labels) > 1) + [population] * (len(populations) > 1)
                marker = "o" if np.isfinite(rows["value"]).sum() == 1 else None
                ax.plot(rows["time"], rows["value"], marker=marker, label=_label(" in ".join(parts)))
                lines += 1
    ax.xaxis.set_inverted(True)
    _finish(ax, "", _label(labels[0] if len(labels) == 1 else title), lines)


def plot_series(
    ts: TreeSequence | TreeSequenceSet, *, statistics: str | Sequence[str] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """What a `Monitor` saw through time, with a line for each population.

    `ts` is the result of a run with a monitor. `statistics` are names in its `time_series()`, by default all:
    "segregating" stands for all that start with "segregating:". It draws them all on `ax`, or else on a new figure
    with a panel for each kind. It returns the first axes.
    """
    ts = foreign.own(ts)
    _as_genome(ts)
    series = ts.time_series()
    kinds: dict[str, list[str]] = {}
    for label in _chosen_labels(list(dict.fromkeys(series["statistic"].tolist())), statistics):
        kinds.setdefault(label.partition(":")[0], []).append(label)
    if not kinds:
        raise ValueError("There is no statistic to draw")
    if ax is not None and len(kinds) > 1:
        kinds = {"Value": [label for labels in kinds.values() for label in labels]}
    panels = _panels(len(kinds)) if ax is None else [ax]
    for panel, (kind, labels) in zip(panels, kinds.items(), strict=True):
        _draw_series(new_axes(panel), series, labels, kind)
    for panel in panels[-1 - (len(panels) > 4) :]:
        panel.set_xlabel(f"{_units(ts).capitalize()} before the present")
    return panels[0]


def _colour_values(ts: Any, people: Array, colour_by: str | None, trait: int | None) -> tuple[Array, str]:
    """A number for each row of `people`, and what it is."""
    if colour_by is None:
        has_traits = any(
            b'"genetic_values"' in own.tables.individuals.metadata.tobytes() for own in _as_genome(ts).values()
        )
        colour_by = "genetic_value" if has_traits or trait is not None else "age"
    colour_by = arguments.choice("colour_by", colour_by, ["genetic_value", "phenotype", "age", "sex"])
    if colour_by in ("age", "sex") and trait is not None:
        raise ValueError(f"trait says which trait gives the colours, so it cannot go with colours by {colour_by}")
    if colour_by == "sex" and (people["sex"] == "").any():
        raise ValueError("The individuals have no sexes: the model had no male_fraction")
    if colour_by == "sex":
        return people["sex"] == "male", "Sex"
    if colour_by == "age" or len(people) == 0:
        return people["age"], "Age (ticks)"
    traits = ts.trait_values(trait or 0)
    known = dict(zip(traits["individual"].tolist(), traits[colour_by].tolist(), strict=True))
    values = np.array([known.get(individual, np.nan) for individual in people["individual"].tolist()])
    return values, colour_by.replace("_", " ").capitalize()


def _mapped_people(ts: Any, time: float | None, population: str | None) -> Array:
    people = ts.individual_table()
    people = people[~np.isnan(people["x"])]
    if population is not None:
        names = sorted(set(people["population"].tolist()))
        if arguments.text("population", population) not in names:
            raise ValueError(f"Nobody was sampled in '{population}'. {arguments.suggestion(population, names)}")
        people = people[people["population"] == population]
    times = np.unique(people["sampled_time"])
    if time is not None and arguments.number("time", time) not in times:
        listed = ", ".join(f"{each:.15g}" for each in times[:20]) or "none"
        raise ValueError(f"Nobody was sampled at time {time:.15g}. The times are: {listed}")
    return people[people["sampled_time"] == (times.min(initial=np.inf) if time is None else time)]


def _map_panels(count: int, shape: float) -> "list[Axes]":
    """`shape` is a map's height over its width."""
    if count > 16:
        raise ValueError(f"A figure holds the maps of 16 populations, not {count}. Name one as the population")
    columns = int(np.ceil(np.sqrt(count)))
    rows, width = -(-count // columns), 5.5 / np.sqrt(columns) / max(shape, 1)
    size = max(2.0, width) * columns + 2.4, max(1.6, width * shape) * rows + 1
    figure = _pyplot().figure(figsize=size, layout="compressed")
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def plot_map(
    ts: TreeSequence | TreeSequenceSet,
    *,
    colour_by: str | None = None,
    trait: int | None = None,
    time: float | None = None,
    population: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The sampled individuals at their places, over the habitat in grey, which is darker where it holds more.

    `ts` is the result of a model with a `Space`. `colour_by` is "genetic_value" or "phenotype" of the n-th `trait`,
    from 0, or "age" or "sex": by default the first trait's genetic value, or else the age. `time` is that of sampling,
    by default the latest. Each population has a panel, unless one `population` is named. It draws on `ax`, or on a new
    figure, and returns the first axes.
    """
    ts = foreign.own(ts)
    width, height, habitat = habitat_map(read_notes(_first(ts).tables))
    people = _mapped_people(ts, time, population)
    values, meaning = _colour_values(ts, people, colour_by, trait)
    names = list(dict.fromkeys(people["population"].tolist())) or [""]
    if ax is not None and len(names) > 1:
        raise ValueError(f"Each population has its own map. With ax, give population, one of: {', '.join(names)}")
    panels = _map_panels(len(names), height / width) if ax is None else [ax]
    colours = _pyplot().get_cmap("coolwarm_r", 2) if meaning == "Sex" else "viridis"
    scale = _pyplot().Normalize(-0.5, 1.5) if meaning == "Sex" else _pyplot().Normalize()
    scale.autoscale_None(values[np.isfinite(values)])
    for panel, name in zip(panels, names, strict=True):
        if habitat is not None:
            greys = {"cmap": "Greys", "vmin": 0, "vmax": 3 * habitat.max(), "interpolation": "nearest"}
            panel.imshow(habitat, origin="lower", extent=(0, width, 0, height), **greys)
        own = people["population"] == name
        size = np.clip(15_000 / max(own.sum(), 1), 1, 25)
        dots = panel.scatter(people["x"][own], people["y"][own], size, values[own], cmap=colours, norm=scale, lw=0)
        title = "No samples" + f": extinct at time {ts.extinction_time}" * (ts.extinction_time is not None)
        if len(people):
            title = f"{name}: " * (len(names) > 1) + f"{own.sum():,} sampled at time {people['sampled_time'][0]:.15g}"
        panel.set(xlim=(0, width), ylim=(0, height), aspect="equal", xlabel="x", ylabel="y", title=_label(title))
    if len(people):
        bar = panels[0].figure.colorbar(dots, ax=panels, label=meaning)
        if meaning == "Sex":
            bar.set_ticks([0, 1], labels=["female", "male"])
    return panels[0]
