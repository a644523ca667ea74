"""A tree sequence at a glance, as text and as HTML."""

import html
import json

import numpy as np

from fwdrec.analysis.indexed import Indexed
from fwdrec.tables.annotations import population_names, read_effects, read_notes


def _made_by(source: Indexed) -> str:
    steps = []
    for row in list(source.tables.provenances)[-4:]:
        try:
            record = json.loads(row.record)
            parameters = record["parameters"]
            seed = f" (seed {parameters['random_seed']})" if "random_seed" in parameters else ""
            steps.append(f"{record['software']['name']} {parameters['command']}{seed}")
        except (ValueError, KeyError, TypeError, RecursionError):
            steps.append("another program")
    return ", then ".join(steps)


def facts(source: Indexed) -> dict[str, str]:
    tables = source.tables
    names = [name or str(index) for index, name in enumerate(population_names(tables))] + ["no population"]
    where, counts = np.unique(tables.nodes.population[source.samples], return_counts=True)
    groups = [f"{names[index]} {count:,}" for index, count in zip(where[:8], counts[:8], strict=True)]
    listed = f" ({', '.join(groups)}{', ...' * (len(where) > 8)})" if len(where) > 1 else ""
    described = {
        "Sequence length": f"{source.length:,.15g}",
        "Trees": f"{len(source.order.breakpoints) - 1:,}",
        "Sample genomes": f"{len(source.samples):,}{listed}",
        **{
            name.capitalize(): f"{len(getattr(tables, name)):,}"
            for name in ("individuals", "nodes", "edges", "sites", "mutations")
        },
        "Selected mutations": f"{len(read_effects(tables)):,}",
        "Oldest node": f"{source.time.max(initial=0):,.1f} {tables.time_units.replace('unknown', 'time units')} ago",
        "Forward generations": str(read_notes(tables).get("founder_time", "")),
        "Size in memory": f"{tables.nbytes / 1e6:,.2f} MB",
        "Made by": _made_by(source),
    }
    return {
        name: "".join(letter if letter.isprintable() else " " for letter in value)
        for name, value in described.items()
        if value
    }


def as_text(source: Indexed) -> str:
    return "\n".join(f"{name:<21}{value}" for name, value in facts(source).items())


def as_html(source: Indexed) -> str:
    cell = 'style="text-align:left;padding:2px 12px"'
    rows = "".join(
        f"<tr><th {cell}>{name}</th><td {cell}>{html.escape(value)}</td></tr>" for name, value in facts(source).items()
    )
    return f"<table><caption>Tree sequence</caption>{rows}</table>"
