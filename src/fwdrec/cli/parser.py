"""The commands and their options."""

import argparse
import copy
import itertools
import re
from pathlib import Path
from typing import Any, NoReturn

from fwdrec.version import __version__

STATISTICS = ("diversity", "segregating_sites", "tajimas_d", "divergence", "fst", "spectrum", "heterozygosity", "roh")
MAP_COLOURS = ("genetic_value", "phenotype", "age", "sex")
STARTERS = Path(__file__).parent.parent / "starters"
_OUTPUT = (
    "a file whose suffix gives the format: .h5 .trees .vcf .bed .fam .fa .ms .nwk .svg .tables (a folder of text "
    "tables) .tsv .csv (the monitor's time series) .individuals.tsv .individuals.csv (the sampled individuals), with "
    ".gz after the text ones; or - for stdout, with --format. Repeat it for several"
)
_MS = """\
Hudson's ms, with its options, scaling and output:
  fwdrec ms NSAM NREPS [-t THETA] [-s SEGSITES] [-T] [-L] [-r RHO NSITES] [-c F LENGTH]
    [-I NPOP N1 N2 ... [4Nm]] [-m I J M] [-ma M11 M12 ...] [-n I X] [-g I ALPHA] [-G ALPHA]
    [-eG T ALPHA] [-eg T I ALPHA] [-eN T X] [-en T I X] [-eM T M] [-em T I J M] [-ema T NPOP M11 ...]
    [-es T I P] [-ej T I J] [-F MINCOUNT] [-p DIGITS] [-f FILE] [-seeds X Y Z]
Any number can be the word tbs, and is then read from stdin for each replicate."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}. See '{self.prog} --help'\n")


class _CommandParser(_Parser):
    """The parser of one command, which takes options anywhere among the positional arguments."""

    _is_intermixing = False

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        # The plain way comes first, since the intermixed one loses the `--` before a name that starts with a dash.
        options, left_over = super().parse_known_args(args, copy.copy(namespace))
        if not left_over or self._is_intermixing:
            return options, left_over
        self._is_intermixing = True  # before Python 3.13, the call below comes back to this method
        try:
            return self.parse_known_intermixed_args(args, namespace)
        finally:
            self._is_intermixing = False


class _Numbers(argparse.Action):
    """An option with any number of values of the type `const`. The words after them go to `after_numbers`."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        more = list(itertools.takewhile(lambda word: not word[:1].isalpha(), values[1:]))
        try:
            setattr(namespace, self.dest, [self.const(word) for word in [values[0], *more]])
        except ValueError:
            raise argparse.ArgumentError(self, f"invalid {self.const.__name__} value in '{' '.join(values)}'") from None
        namespace.after_numbers = [*namespace.after_numbers, *values[1 + len(more) :]]


def count(text: str) -> int:
    """A whole number, which may be written 1e4."""
    if text.isdigit():
        return int(text)
    if not float(text).is_integer():
        raise ValueError
    return int(float(text))


def size(text: str) -> int:
    """A number of bytes, which may be written 2GB or 500M."""
    found = re.fullmatch(r"([0-9.]+(?:e[0-9]{1,2})?) ?([kmgt]?)b?", text.lower())
    if not found:
        raise ValueError
    return int(float(found[1]) * 1000 ** " kmgt".index(found[2] or " "))


def effective_size(text: str) -> tuple[str, float]:
    """A number, or a population's name with one."""
    population, _, number = text.rpartition(":")
    return population, float(number)


def join_overrides(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords for the time before a life cycle's founders, with None for one that is not given."""
    pairs = options.effective_size or []
    sizes = dict(pairs)
    if len(sizes) < len(pairs) or ("" in sizes and len(sizes) > 1):
        raise ValueError("--effective-size must be one number, or POPULATION:NUMBER once for each population")
    return {"generation_time": options.generation_time, "effective_size": sizes.get("", sizes or None)}


def _command(commands: Any, name: str, handler: str, summary: str, *shared: str) -> Any:
    command = commands.add_parser(
        name, help=summary, description=summary[0].upper() + summary[1:] + ".", allow_abbrev=False
    )
    command.set_defaults(handler=handler)
    if "input" in shared:
        command.add_argument(
            "input",
            type=Path,
            metavar="INPUT",
            help="an HDF5 result, a .trees file, or a folder of .trees files or of text tables",
        )
    if {"input", "chromosome"} & set(shared):
        command.add_argument("--chromosome", metavar="NAME", help="of a whole genome, write or show only this one")
    if "model" in shared:
        command.add_argument("model", type=Path, metavar="MODEL.yaml", help="a model file")
    if "output" in shared:
        command.add_argument("-o", "--output", action="append", required=True, metavar="OUT", help=_OUTPUT)
    if {"output", "format"} & set(shared):
        command.add_argument(
            "--format", metavar="SUFFIX", help="the format of outputs whose names do not tell it, such as vcf"
        )
        command.add_argument("--contig", help="the chromosome's name in VCF and PLINK output (default: 1)")
        command.add_argument(
            "--position-offset", type=count, metavar="BASES", help="added to positions there, as for a window"
        )
    if "seed" in shared:
        command.add_argument("--seed", type=count, help="fixes the whole result (default: drawn and reported)")
    if "quiet" in shared:
        command.add_argument("-q", "--quiet", action="store_true", help="no progress bars and no summary")
    if "forward" in shared:
        command.add_argument("--generations", type=count, help="generations, or a life cycle's ticks, to run forward")
        command.add_argument("--threads", type=count, help="default: the cores available. It never changes the result")
        command.add_argument(
            "--simplify-interval", type=count, metavar="GENERATIONS", help="default: from the model and the memory"
        )
    if "join" in shared:
        command.add_argument(
            "--generation-time",
            type=float,
            metavar="TICKS",
            help="before a life cycle's founders (default: measured), or of SLiM's ticks to recapitate",
        )
        command.add_argument(
            "--effective-size",
            type=effective_size,
            action="append",
            metavar="[POPULATION:]N",
            help="before a life cycle's founders (default: measured). Repeat it for several populations",
        )
    if "statistics" in shared:
        command.add_argument(
            "-s", "--stat", action="append", choices=STATISTICS, type=str.lower, help="repeat it for several"
        )
        command.add_argument(
            "--roh-length", type=float, metavar="BASES", help="the shortest run of homozygosity for roh (default: 1e6)"
        )
    if {"statistics", "mode"} & set(shared):
        command.add_argument(
            "--mode", choices=["site", "branch"], help="count differences (site, the default) or branch lengths"
        )
    return command


def _simulating(commands: Any) -> None:
    command = _command(
        commands,
        "simulate",
        "simulating:simulate",
        "run a model file: forward, recapitation, mutations",
        "model",
        "output",
        "seed",
        "quiet",
        "forward",
        "chromosome",
        "join",
    )
    command.add_argument("--samples", type=count, help="individuals to sample")
    command.add_argument(
        "--memory-budget", type=size, metavar="BYTES", help="of the pedigree, such as 2GB. The rest goes to disk"
    )
    command.add_argument("--scratch-dir", type=Path, metavar="DIR", help="the folder for what exceeds that budget")
    command.add_argument(
        "--checkpoint",
        type=Path,
        metavar="FILE",
        help="save here now and then and on SIGINT, SIGTERM or SIGHUP; resume from here if it exists",
    )
    command.add_argument("--checkpoint-every", type=float, metavar="SECONDS", help="default: 300")
    _command(commands, "check", "simulating:check", "validate a model file and print what it means", "model")
    command = _command(commands, "example", "starters:example", "write a starter model file")
    command.add_argument(
        "name",
        nargs="?",
        metavar="NAME",
        choices=sorted(path.stem for path in STARTERS.glob("*.yaml")),
        help="one of: %(choices)s. Without it, list them",
    )
    command.add_argument("-o", "--output", metavar="FILE", help="default: NAME.yaml, or - for stdout")

    command = _command(
        commands,
        "replicates",
        "replicating:replicates",
        "run many replicates of a model file into a folder",
        "model",
        "seed",
        "quiet",
        "statistics",
    )
    command.add_argument(
        "-n", "--num-replicates", type=count, required=True, metavar="N", help="for each point of the grid"
    )
    command.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="finished replicates in it are skipped"
    )
    command.add_argument(
        "--grid", action="append", default=[], metavar="KEY=A,B", help="values for a key such as selection.0.s.mean"
    )
    command.add_argument("--keep", choices=["h5", "trees"], help="also keep each whole result")
    where = command.add_mutually_exclusive_group()
    where.add_argument("--workers", type=count, help="local processes (default: the cores available)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster")
    where.add_argument("--index", type=count, help="run only this replicate, counting from 0, as in a job array")

    command = _command(
        commands,
        "ancestry",
        "transforming:ancestry",
        "simulate ancestry with the coalescent alone",
        "output",
        "seed",
        "quiet",
    )
    command.add_argument(
        "samples",
        nargs="+",
        metavar="SAMPLES",
        help="a number of individuals, or POPULATION:NUMBER for each population",
    )
    command.add_argument("-L", "--length", type=float, help="the sequence length")
    command.add_argument(
        "-r", "--recombination-rate", default="0", metavar="RATE", help="per base and generation, or a genetic map"
    )
    command.add_argument("--chromosome", help="of the genetic map, if it has several. It also names the contig")
    command.add_argument(
        "--columns", metavar="ROLES", help="of the genetic map, such as chromosome,skip,genetic,position"
    )
    command.add_argument("--units", help="of the genetic map, such as cM/Mb or kb,M")
    command.add_argument("--monotone", action="store_true", help="leave out the map's markers that are out of order")
    command.add_argument("-N", "--population-size", type=float)
    command.add_argument("-d", "--demography", type=Path, metavar="DEMES.yaml")
    command.add_argument("-k", "--ploidy", type=count, default=2)
    command.add_argument(
        "--ancestry-model", metavar="MODEL", help="a name such as smc_prime, or YAML such as '{name: beta, alpha: 1.5}'"
    )
    command.add_argument("--gene-conversion", type=float, nargs=2, metavar=("RATE", "TRACT_LENGTH"))
    command.add_argument("--continuous", action="store_true", help="positions need not be whole numbers")
    commands.add_parser(
        "ms", help="a drop-in for Hudson's ms", description=_MS, formatter_class=argparse.RawDescriptionHelpFormatter
    )


def _results(commands: Any) -> None:
    command = _command(commands, "info", "inspecting:info", "summarise a result", "input")
    command.add_argument(
        "--provenance", action="store_true", help="print the calls that made it instead, as JSON lines"
    )
    command = _command(
        commands,
        "stats",
        "inspecting:stats",
        "print statistics by chromosome, population and window, as TSV",
        "input",
        "statistics",
    )
    command.add_argument("-w", "--window-size", type=float, metavar="BASES", help="default: one window")
    command = _command(
        commands,
        "plot",
        "inspecting:plot",
        "draw diversity, the spectrum, trajectories, the time series, trees or a map",
        "input",
        "mode",
    )
    command.add_argument("kind", choices=["diversity", "spectrum", "trajectories", "series", "trees", "map"])
    command.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE",
        help=".png, .pdf or .svg. Trees: .svg, or - for text",
    )
    command.add_argument("--windows", type=count, help="for diversity, on the longest chromosome (default: 50)")
    command.add_argument("--region", type=float, nargs=2, metavar=("LEFT", "RIGHT"), help="for trees")
    command.add_argument(
        "-s", "--stat", action="append", metavar="NAME", help="for series. Repeat it for several (default: all)"
    )
    command.add_argument(
        "--colour-by", "--color-by", choices=MAP_COLOURS, help="for map (default: genetic_value with a trait, or age)"
    )
    command.add_argument("--trait", type=count, metavar="N", help="for map: which trait, counting from 0")
    command.add_argument("--time", type=float, help="for map: the time of sampling (default: the latest)")
    command.add_argument("--population", help="for map (default: a panel for each)")
    command = _command(
        commands, "convert", "transforming:convert", "write a result in other formats", "input", "format"
    )
    command.add_argument("outputs", nargs="*", metavar="OUT", help=_OUTPUT)
    command.add_argument("-o", "--output", action="append", default=[], metavar="OUT", help="the same as OUT")
    command = _command(
        commands, "simplify", "transforming:simplify", "reduce a result to some of its samples", "input", "output"
    )
    which = command.add_mutually_exclusive_group()
    which.add_argument("--samples", metavar="NODES", help="node ids such as 0-9,20,21 (default: all samples)")
    which.add_argument("--individuals", metavar="IDS", help="individual ids, written in the same way")
    which.add_argument("--population", help="the samples of this population")
    command.add_argument("--keep-input-roots", action="store_true", help="needed for later recapitation")
    command.add_argument("--keep-unary", action="store_true")
    _command(
        commands,
        "recapitate",
        "transforming:recapitate",
        "complete the trees of a forward result",
        "input",
        "model",
        "join",
        "output",
        "seed",
        "quiet",
    )
    command = _command(
        commands, "mutate", "transforming:mutate", "add neutral mutations", "input", "output", "seed", "quiet"
    )
    command.add_argument("--rate", required=True, help="per base and generation, or a mutation map")
    command.add_argument("--columns", metavar="ROLES", help="of the mutation map, such as chromosome,start,end,rate")
    command.add_argument("--units", help="of the mutation map, such as kb or 'per base'")
    command.add_argument(
        "--mutation-model",
        default="jc69",
        metavar="MODEL",
        help="a name such as binary, or YAML such as '{name: hky, kappa: 2}'",
    )
    command.add_argument("--continuous", action="store_true", help="infinite sites")
    command.add_argument("--replace", action="store_true", help="remove the existing mutations first")


def _machine(commands: Any) -> None:
    command = _command(
        commands,
        "bench",
        "bench:bench",
        "time the benchmark scenarios, or points of the 2018 paper's grid",
        "seed",
        "forward",
    )
    command.add_argument(
        "scenarios", nargs="*", metavar="SCENARIO", help="names, or 'all'. Without any or a grid point, list them"
    )
    command.set_defaults(after_numbers=[])
    command.add_argument("--list", action="store_true", help="list the scenarios")
    command.add_argument("--size", action=_Numbers, const=count, nargs="+", metavar="N", help="diploids")
    command.add_argument(
        "--rho", action=_Numbers, const=float, nargs="+", help="4Nr for the whole genome, and also theta"
    )
    command.add_argument("--neutral", action="store_true", help="no selected mutations")
    command.add_argument(
        "--no-recording", action="store_true", help="the classical way: neutral mutations in the genomes, no tables"
    )
    command.add_argument("--json", action="store_true", help="print JSON instead of a table")
    command.add_argument("--plot", type=Path, metavar="FILE", help="also draw the times")
    _command(
        commands, "compile", "compiling:compile_all", "compile all kernels into the cache, for clusters and containers"
    )


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fwdrec", description="Forward-time genetic simulation with pedigree recording.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"fwdrec {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True, parser_class=_CommandParser)
    _simulating(commands)
    _results(commands)
    _machine(commands)
    return parser
