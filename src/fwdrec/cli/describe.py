"""What a model file means, in words."""

import functools
import math
import textwrap

import numpy as np

from fwdrec.cli.describe_life import life_cycle, the_map
from fwdrec.cli.estimates import estimate
from fwdrec.coalescent import cost
from fwdrec.forward.run import Run
from fwdrec.forward.sweeps.prospects import LEAST_CHANCE, in_words
from fwdrec.model.demography.debugger import describe_action, describe_epoch
from fwdrec.model.founder_alleles import FounderAlleles
from fwdrec.model.regions import covers
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.resolved_chromosome import ResolvedChromosome
from fwdrec.model.samples import Sample
from fwdrec.model.selection import STABILISING, Sweep, Trait, strength_of
from fwdrec.pipeline import Pipeline
from fwdrec.tables.inheritance import SEXES


def _genome(model: ResolvedModel) -> list[str]:
    kind = f"{'discrete' if model.discrete else 'continuous'}, {'diploid' if model.ploidy == 2 else 'haploid'}"
    sexes = [f"Male fraction: {model.male_fraction}"] * model.sexed
    if model.has_chromosomes:
        return [f"{len(model.chromosomes):,} chromosomes; {kind}", *sexes, *_chromosome_table(model)]
    (chromosome,) = model.chromosomes
    recombination = chromosome.recombination
    lines = [
        f"Length: {chromosome.length:,.15g}{_window(chromosome)}, "
        f"of which {np.diff(chromosome.mapped).sum():,.15g} mapped; {kind}",
        *sexes,
        f"Crossovers per gamete: {recombination.crossovers.total_mass:.6g}",
        f"Selected mutations per gamete: {chromosome.selected_per_gamete:.6g}",
        f"Neutral mutations per gamete: {chromosome.neutral_rate.total_mass:.6g}",
    ]
    return lines + [f"Gene conversions per gamete: {recombination.conversions_per_gamete:.6g}"] * (
        recombination.conversion_rate > 0
    )


def _window(chromosome: ResolvedChromosome) -> str:
    return f" (window {chromosome.offset:,.15g} to {chromosome.offset + chromosome.length:,.15g})" * chromosome.windowed


def _chromosome_table(model: ResolvedModel) -> list[str]:
    rows = [["Name", "Inheritance", "Length", "Mapped", "Morgans", "Selected/copy", "Neutral/copy"]]
    for each in model.chromosomes:
        maps = each.maps_by_sex or [each.recombination.crossovers]
        rows.append(
            [
                f"{each.name}{_window(each)}",
                each.inheritance.name,
                f"{each.length:,.15g}",
                f"{np.diff(each.mapped).sum():,.15g}",
                " / ".join(f"{rates.total_mass:.4g}" for rates in maps),
                f"{each.selected_per_gamete:.4g}",
                f"{each.neutral_rate.total_mass:.4g}",
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if place < 2 else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]


def _coverage(model: ResolvedModel, number: int, chromosomes: list[ResolvedChromosome]) -> str:
    """Of the regions of one class of selection, which lie on these `chromosomes`."""
    total = outside = 0.0
    for chromosome in chromosomes:
        regions = np.asarray(chromosome.regions[number]) - chromosome.offset
        ends = np.union1d(regions, chromosome.mapped)
        spans = np.diff(ends) * covers(regions, ends[:-1])
        total, outside = total + spans.sum(), outside + spans[~covers(chromosome.mapped, ends[:-1])].sum()
    windowed = any(chromosome.windowed for chromosome in chromosomes)
    return (
        f"Regions: {total:,.15g} bases, of which {outside:,.15g} ({outside / total:.1%}) lie outside the "
        f"map{' or the window' * windowed} and get no mutations"
    )


def _prospects(run: Run, time: int) -> str:
    """Of the conditioned sweeps of one time, which are tried together."""
    chance = run.sweeps.prospects(time).chance()
    together = sum(run.sweeps.conditioned[run.sweeps.starting_at(time)]) > 1
    tries = f", so about {float(f'{1 / chance:.2g}'):,.0f} tries" if chance >= LEAST_CHANCE else ""
    whose = "the conditions of all sweeps of this time" if together else "its conditions"
    return f"Chance that a try meets {whose}, without other selection: {in_words(chance)}{tries}"


def _selection(run: Run) -> list[str]:
    lines = []
    prospects = functools.cache(functools.partial(_prospects, run))
    lies_on: list[list[ResolvedChromosome]] = [[] for _ in run.model.selection]
    for chromosome in run.model.chromosomes:
        for number in chromosome.regions:
            lies_on[number].append(chromosome)
    for number, item in enumerate(run.model.selection):
        per_gamete = run.model.class_totals[number]
        if isinstance(item, Sweep):
            origin = (
                "a new mutation"
                if item.start_frequency is None
                else f"standing variation at frequency {item.start_frequency:g}"
            )
            place = "" if item.chromosome is None else f" on {item.chromosome}"
            condition = (
                "" if item.min_frequency is None else f", repeated until it ends at {item.min_frequency:g} or more"
            )
            line = (
                f"Sweep at {item.position:,.15g}{place} from {origin} at time {item.time:,}, s = {item.s}, "
                f"h = {item.h}{condition}"
            )
            line += "".join(f", and until it meets {bound.asdict()}" for bound in item.bounds or ())
        elif isinstance(item, FounderAlleles):
            acting = f"s = {item.s}, h = {item.h}" if item.effect is None else f"effect {item.effect}"
            line = textwrap.shorten(f"Founder alleles: {np.size(item.positions):,}, with {acting}", 200)
        elif isinstance(item, Trait):
            keys = ["gradient", "top", "bottom"] if strength_of(item)[0] != STABILISING else ["optimum", "width"]
            stated = {key: value for key in (*keys, "correlation") if (value := getattr(item, key)) is not None}
            shown = (
                f"{key} {value:g}" if key == "width" and isinstance(value, float) else f"{key} {value}"
                for key, value in stated.items()
            )
            line = f"Trait: {per_gamete:.6g} per gamete, effect {item.effect}, {', '.join(shown)}"
        else:
            scale = "" if item.scale is None else f" times {item.scale}"
            line = f"Mutations: {per_gamete:.6g} per gamete, s = {item.s}{scale}, h = {item.h}"
        lines.append(line + ("" if item.name is None else f" ({item.name})"))
        if isinstance(item, Sweep) and run.sweeps.conditioned[run.sweeps.numbers[number]]:
            lines.append("  " + prospects(item.time))
        if getattr(item, "regions", None) is not None:
            lines.append("  " + _coverage(run.model, number, lies_on[number]))
    return lines or ["None"]


def _history(run: Run) -> list[str]:
    lines, names, join = [], run.model.timeline.names, run.generations
    for epoch in reversed(run.model.timeline.epochs):
        phase = (
            "coalescent"
            if epoch.start >= join
            else "forward"
            if epoch.end <= join
            else f"coalescent, then forward from {join:,}"
        )
        lines.append(f"From {epoch.end:,.10g} to {epoch.start:,.10g} [{phase}]")
        lines += ["  " + line for line in describe_epoch(epoch, names)]
        phase = "forward" if epoch.start <= join else "coalescent"
        lines += [
            f"At {epoch.start:,.10g} [{phase}]: {describe_action(action, names)}" for action in reversed(epoch.actions)
        ]
    return lines


def _size(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{math.ceil(size / 1e6):,} MB"


def _estimates(pipeline: Pipeline) -> list[str]:
    storage = pipeline.run.storage
    lines = [f"{'Phase':<14}{'Time':>10}{'Memory':>10}{'Disk':>10}"] + [
        f"{name:<14}{cost.rough_duration(seconds):>10}{_size(memory):>10}{_size(disk):>10}"
        for name, seconds, memory, disk in estimate(pipeline)
    ]
    work = pipeline.backward_work()
    if sum(map(cost.seconds, work)) >= cost.LONG_SECONDS and (quicker := cost.quicker_seconds(work)) is not None:
        lines.append(f"With 'ancestry_model: smc_prime', the coalescent would take {cost.rough_duration(quicker)}")
    return [
        *lines,
        f"Rows of the pedigree: {_size(storage.row_bytes)}. Those beyond the memory_budget of {_size(storage.budget)} "
        f"go to {storage.folder}",
    ]


def _sample(sample: Sample, names: list[str]) -> str:
    sex = "" if sample.sex is None else f" {SEXES[sample.sex]}s"
    age = "" if sample.age is None else f", of age {' to '.join(map(str, dict.fromkeys(sample.age)))}"
    area = "" if sample.area is None else ", between ({:g}, {:g}) and ({:g}, {:g})".format(*sample.area)
    return f"{sample.size:,}{sex} from {names[sample.population]} at time {sample.time:,.10g}{age}{area}"


def describe(pipeline: Pipeline, understood: dict[str, list[str]]) -> str:
    """`understood` says how each data file was read."""
    run = pipeline.run
    names, sizes = run.model.timeline.names, np.diff(run.schedule.bounds([run.generations, run.end]))
    founders, last = (
        ", ".join(f"{name} {size:,}" for name, size in zip(names, row, strict=True) if size) for row in sizes
    )
    interval, samples = run.storage.interval, [_sample(each, names) for each in run.plan.sets]
    life, unit = run.model.life, "ticks" if run.model.life else "generations"
    sections = {title: list(dict.fromkeys(lines)) for title, lines in understood.items()} | {
        "Genome": _genome(run.model),
        "Selection (fitnesses 1, 1 + hs, 1 + s)": _selection(run),
        **({"Life cycle, without selection": life_cycle(run, life)} if life else {}),
        **({"Space": the_map(run, life, life.space)} if life and life.space else {}),
        f"History, in {unit} before the present{', with sizes as capacities K' * bool(life)}": _history(run),
        "Forward phase": [
            f"{run.generations:,} {unit}, "
            + (f"simplified every {interval:,}" if interval < run.storage.generations else "traced once at the end"),
            f"Founders: {founders}",
            f"{'Capacities at the end' if life else 'Last generation'}: {last}",
            *(
                [f"Watched every {run.watch.monitor.every:,}: {', '.join(run.watch.labels + run.watch.of_individuals)}"]
                if run.watch
                else []
            ),
            *([f"Stop: {run.stopping.stop.asdict()}"] if run.stopping else []),
        ],
        "Sampled individuals": samples or ["Everyone alive at the end"],
        "Rough estimates, with times on one core": _estimates(pipeline),
    }
    return "\n".join(f"{title}\n" + "".join(f"  {line}\n" for line in lines) for title, lines in sections.items())
