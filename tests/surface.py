"""How the public names, members and commands are described, so that later versions can be held to a release's.

`python tests/surface.py` prints the description of the installed version, which a release stores in `data/promises`.
"""

import contextlib
import functools
import inspect
import io
import json
import os
import re
from pathlib import Path

import fwdrec
from fwdrec.cli import main

DATA = Path(__file__).parent / "data"
TABLES = ("nodes", "edges", "sites", "mutations", "individuals", "populations", "migrations", "provenances")
PROTOCOLS = ("__call__", "__contains__", "__eq__", "__getitem__", "__iter__", "__len__")
REQUIRED = "required"


def command(line):
    """What a command prints on stdout and stderr. It must succeed."""
    output = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True)
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
    text = output.buffer.getvalue().decode()
    assert status == 0, text
    return text


def small_model():
    return fwdrec.Model(6, sequence_length=100, mutation_rate=1e-3)


@functools.cache
def examples():
    """An object of each exported class that has attributes of its own, and of each class that is only returned."""
    ts = fwdrec.load(DATA / "result-v1.h5")
    tables, history = ts.dump_tables(), fwdrec.Demography.island_model([10, 10, 10], 0.1)
    tables.migrations.add_row(0, 1, 0, 0, 0, 1)
    changed, pair = history.copy(), {"source": 0, "dest": 1}
    found = [
        *(ts, tables, ts.first(), history, small_model(), fwdrec.Simulation(small_model(), 2, random_seed=1)),
        *(fwdrec.RateMap.uniform(1, 1), fwdrec.Recorder(1), fwdrec.PedigreeBuilder(), fwdrec.SampleSet(1)),
        *(fwdrec.Gamma(1, 1), fwdrec.Exponential(1), fwdrec.Normal(0, 1), fwdrec.LogNormal(1, 1)),
        *(fwdrec.Uniform(0, 1), fwdrec.Discrete([1]), fwdrec.InverseDominance(1, 1)),
        *(fwdrec.SelectedMutations(1, 0.1), fwdrec.Sweep(1, 0.1, time=1), fwdrec.Trait(1, 1)),
        *(fwdrec.JC69(), fwdrec.HKY(2), fwdrec.F84(2), fwdrec.GTR([1] * 6), fwdrec.PAM(), fwdrec.BLOSUM62()),
        *(fwdrec.BinaryMutationModel(), fwdrec.InfiniteAlleles(), fwdrec.SLiMMutationModel(1)),
        fwdrec.MatrixMutationModel(["a", "b"], [1, 0], [[0, 1], [1, 0]]),
        *(fwdrec.BetaCoalescent(alpha=1.5), fwdrec.DiracCoalescent(psi=0.5, c=1)),
        fwdrec.SweepGenicSelection(position=1, start_frequency=0.1, end_frequency=0.9, s=1, dt=0.1),
        fwdrec.ReplicateError([(0, 1, "why")], [None]),
        *(fwdrec.StandardCoalescent(), fwdrec.SmcApproxCoalescent(), fwdrec.SmcPrimeApproxCoalescent()),
        *(fwdrec.DiscreteTimeWrightFisher(), fwdrec.FixedPedigree(), fwdrec.SMCK(1)),
        *(fwdrec.TreeSequenceSet({"chr1": ts}), fwdrec.Chromosome("chr1", 10), fwdrec.Monitor(1), fwdrec.Stop()),
        *(fwdrec.LifeTable([1], [0, 1]), fwdrec.Space(9, 9, dispersal=1, mating=1, competition=1), fwdrec.Grid([[1]])),
        *(fwdrec.FounderAlleles([1], 0.5, s=0), fwdrec.FrequencyBound(0.5)),
        *(fwdrec.ExponentialDominance(0.5, 1), fwdrec.StepDominance([0.1], [0.5, 0])),
    ]
    returned = {
        "variant": next(ts.variants()),
        "interval": ts.first().interval,
        "edge diff": next(ts.edge_diffs()),
        "population": history[0],
        "debugger": history.debug(),
        "parameters change": changed.add_population_parameters_change(1, initial_size=5),
        "rate change": changed.add_migration_rate_change(1, rate=0, **pair),
        "symmetric rate change": changed.add_symmetric_migration_rate_change(1, [0, 1], 0),
        "mass migration": changed.add_mass_migration(1, proportion=0.5, **pair),
        "simple bottleneck": changed.add_simple_bottleneck(1, 0),
        "instantaneous bottleneck": changed.add_instantaneous_bottleneck(1, population=0, strength=1),
        "census": changed.add_census(2),
        "admixture": changed.add_admixture(3, derived=2, ancestral=[0, 1], proportions=[0.5, 0.5]),
        "split": changed.add_population_split(4, derived=[1], ancestral=0),
    }
    for name in TABLES:
        returned |= {f"table of {name}": getattr(tables, name), f"row of {name}": getattr(tables, name)[0]}
    return {type(item).__name__: item for item in found} | returned


def example(name):
    return examples()[name] if name in examples() else getattr(fwdrec, name)


def parameters_of(function):
    """The name, kind and default of each parameter. A default that is no literal is only "optional"."""
    described = []
    for parameter in inspect.signature(function).parameters.values():
        default = REQUIRED if parameter.default is parameter.empty else repr(parameter.default)
        if default.startswith("<"):
            default = "optional"
        described.append([parameter.name, parameter.kind.name, default])
    return described


def arity(usage):
    """The fewest and the most values that a piece of usage such as `N [N ...]` takes."""
    needed = len(re.sub(r"\[.*\]", "", usage).split())
    return [needed, 999 if "..." in usage else len(usage.split())]


def choices(usage):
    return sorted(word for group in re.findall(r"\{(.*?)\}", usage) for word in group.split(","))


def arguments_of(name):
    """Each option, and each positional argument by its number, as the help of a command shows it."""
    usage, _, text = command(f"{name} --help").partition("\n\n")
    found, positionals = {}, 0
    for shown in re.findall(r"(?m)^  (\S+(?: \S+)*)", text):
        if shown.startswith("-"):
            forms = shown.split(", ")
            flags, values = [form.split()[0] for form in forms], forms[-1].partition(" ")[2]
            required = flags[0] in re.sub(r"\[[^]]*\]", "", usage).split()
            found |= {flag: {"arity": arity(values), "choices": choices(values), REQUIRED: required} for flag in flags}
        elif " " not in shown:
            word = re.escape(shown)
            values = re.findall(rf"(?<!\S)(?:{word} )?\[{word}(?: \.\.\.)?\]|(?<!\S){word}(?!\S)", usage)[-1]
            found[str(positionals)] = {"arity": arity(values), "choices": choices(shown), REQUIRED: values[0] != "["}
            positionals += 1
    return found


def describe_export(value):
    if isinstance(value, int | float):
        return {"value": repr(float(value))}
    if isinstance(value, type) and issubclass(value, Exception):
        return {"bases": [base.__name__ for base in value.__bases__]}
    return {"parameters": parameters_of(value)} if callable(value) else {}


def describe_members(item):
    kind = type(item)
    inherited = dir(tuple) + dir(Exception) if isinstance(item, tuple | Exception) else []
    names = [name for name in dir(item) if not name.startswith("_") and name not in inherited]
    methods = [name for name in names if inspect.isroutine(getattr(kind, name, None))]
    return {
        "attributes": [name for name in names if name not in methods],
        "protocols": [name for name in PROTOCOLS if any(name in vars(base) for base in kind.__mro__[:-1])],
        "methods": {name: parameters_of(getattr(item, name)) for name in methods},
    }


def describe_surface():
    commands = re.findall(r"(?m)^    (\w+)", command("--help"))
    starters = Path(fwdrec.__file__).with_name("starters").glob("*.yaml")
    return {
        "exports": {name: describe_export(getattr(fwdrec, name)) for name in fwdrec.__all__},
        "members": {name: describe_members(item) for name, item in examples().items()},
        "commands": {name: arguments_of(name) for name in commands if name != "ms"},
        "starters": sorted(path.stem for path in starters),
    }


def as_text(value, depth=0):
    """JSON with a line for each export, class and command."""
    if depth == 2 or not isinstance(value, dict):
        return json.dumps(value)
    lines = [f"{' ' * (depth + 1)}{json.dumps(key)}: {as_text(item, depth + 1)}" for key, item in value.items()]
    return "{\n" + ",\n".join(lines) + "\n" + " " * depth + "}"


if __name__ == "__main__":
    os.environ["COLUMNS"] = "1000"
    print(as_text(describe_surface()))
