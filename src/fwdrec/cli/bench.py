"""`fwdrec bench`."""

import dataclasses
import itertools
import json
from argparse import Namespace
from pathlib import Path
from typing import Any

from fwdrec import plots
from fwdrec.batch import scenarios
from fwdrec.cli.console import shown_progress
from fwdrec.cli.failures import Failures
from fwdrec.support import arguments, machine
from fwdrec.support.progress import Progress


def _list() -> None:
    for name, scenario in scenarios.FORWARD.items():
        print(
            f"{name:<17}N = {scenario.size:,}, {scenario.crossovers:g} crossovers and "
            f"{scenario.selected:g} selected mutations "
            f"per gamete, {scenario.generations:,} generations"
        )
    for name, (samples, length) in scenarios.COALESCENT.items():
        print(f"{name:<17}the coalescent for {samples:,} diploids on {length / 1e6:g} Mb")


def _chosen(options: Namespace) -> dict[str, Any]:
    known: dict[str, Any] = scenarios.FORWARD | scenarios.COALESCENT
    given = options.scenarios + options.after_numbers
    names = list(known) if given == ["all"] else [arguments.choice("scenario", name, known) for name in given]
    chosen = {name: known[name] for name in names}
    if (options.size is None) != (options.rho is None):
        raise ValueError("A point of the grid needs both --size and --rho")
    for size, rho in itertools.product(options.size or [], options.rho or []):
        chosen[f"n{size}-rho{rho:g}"] = scenarios.paper_scenario(size, rho)
    changed = (
        options.neutral
        or options.no_recording
        or (options.generations, options.threads, options.simplify_interval) != (None,) * 3
    )
    if changed and not any(isinstance(scenario, scenarios.Scenario) for scenario in chosen.values()):
        raise ValueError("These options apply to forward scenarios, and none is chosen")
    if options.no_recording and options.simplify_interval is not None:
        raise ValueError("--no-recording has no tables to simplify, so it cannot go with --simplify-interval")
    return chosen


def _measure(scenario: Any, options: Namespace) -> dict[str, Any]:
    """A tiny run comes first, so that loading and compiling stay out of the figures."""
    seed, quiet = 1 if options.seed is None else options.seed, Progress(bars=False, notices=True)
    if not isinstance(scenario, scenarios.Scenario):
        with quiet.phase("warm up"):
            scenarios.run_coalescent(2, 1e4, seed)
        machine.reset_peak_memory()
        return scenarios.run_coalescent(scenario[0], scenario[1], seed)
    scenario = dataclasses.replace(
        scenario,
        generations=scenario.generations if options.generations is None else options.generations,
        selected=0 if options.neutral else scenario.selected,
        neutral=scenario.crossovers if options.no_recording else scenario.neutral,
    )
    scenarios.run_forward(
        scenarios.paper_scenario(10, 100, 20), recording=not options.no_recording, progress=quiet, random_seed=seed
    )
    machine.reset_peak_memory()
    settings = {"threads": options.threads, "simplify_interval": options.simplify_interval, "random_seed": seed}
    return scenarios.run_forward(
        scenario, recording=not options.no_recording, progress=shown_progress(options.json), **settings
    )


def _row(result: dict[str, Any]) -> str:
    cells = [
        f"{result['seconds'][phase]:.2f}" if phase in result["seconds"] else "-"
        for phase in ("forward", "coalescent", "mutate", "total")
    ]
    cells += [
        "-" if result.get(name) is None else f"{result[name]:,.0f}"
        for name in ("threads", "gametes_per_second", "edges", "peak_memory_mb")
    ]
    return f"{result['scenario']:<20}" + "".join(f"{cell:>13}" for cell in cells)


def _plot(results: list[dict[str, Any]], path: Path) -> None:
    axes = plots.new_axes()
    bars = axes.barh([result["scenario"] for result in results], [result["seconds"]["total"] for result in results])
    axes.bar_label(bars, fmt="%.2f", padding=3)
    axes.set(xlabel="Seconds", ylim=(len(results) - 0.5, -0.5))
    plots.save_figure(axes.figure, path)


def bench(options: Namespace) -> None:
    if options.list or not (chosen := _chosen(options)):
        _list()
        return
    if options.plot:
        plots.check_figure_file(options.plot)
    failures = Failures(["-", str(options.plot)] if options.plot else ["-"])

    def show(text: str) -> None:
        with failures.writing("-"):
            print(text, flush=True)
        if not failures.spared:
            failures.report()

    if not options.json:
        titles = ("forward s", "coalescent s", "mutate s", "total s", "threads", "gametes/s", "edges", "peak MB")
        show(f"{'scenario':<20}" + "".join(f"{title:>13}" for title in titles))
    results: list[dict[str, Any]] = []
    for name, scenario in chosen.items():
        results.append({"scenario": name} | _measure(scenario, options))
        if not options.json:
            show(_row(results[-1]))
    if options.json:
        show(json.dumps(results, indent=2))
    if options.plot:
        with failures.writing(str(options.plot)):
            _plot(results, options.plot)
    failures.report()
