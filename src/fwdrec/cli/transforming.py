"""The commands that make one result from another, or from the coalescent alone."""

import io
import math
import re
from argparse import Namespace
from typing import Any

import fwdrec
from fwdrec.analysis.series import has_series
from fwdrec.cli.console import shown_progress, tell
from fwdrec.cli.inputs import chromosomes_in, needs_one, read_input
from fwdrec.cli.map_files import mutation_rate, recombination_rate
from fwdrec.cli.outputs import Outputs
from fwdrec.cli.parser import join_overrides
from fwdrec.cli.prospects import Prospect, prospects_of_input
from fwdrec.coalescent import ancestry as coalescent
from fwdrec.formats.chromosomes import Contig
from fwdrec.job import read_job
from fwdrec.model.model_data import ancestry_model_from_data, named_model, numeric
from fwdrec.model.mutation_models import MUTATION_MODELS, as_mutation_model
from fwdrec.model.rate_map import RateMap
from fwdrec.mutations.overlay import sim_mutations
from fwdrec.readers.yaml_file import read_yaml
from fwdrec.tree_sequence import TreeSequence, TreeSequenceSet
from fwdrec.tree_sequence.sets import notes_of


def _outputs(options: Namespace, contig: str | None = None) -> Outputs:
    return Outputs(options, contig, chromosomes=chromosomes_in(options.input), chosen=options.chromosome)


def _read(options: Namespace, outputs: Outputs, chromosome: str | None = None) -> TreeSequence | TreeSequenceSet:
    result = read_input(options.input, chromosome)
    if not has_series(notes_of(result)):
        outputs.refuse_series(f"{options.input} was made without one")
    return result


def _finish(ts: TreeSequence | TreeSequenceSet, outputs: Outputs, options: Namespace) -> None:
    outputs.write(ts)
    if not options.quiet:
        tell(str(ts))


def convert(options: Namespace) -> None:
    options.output = options.outputs + options.output
    if not options.output:
        raise ValueError("Name at least one output, as in: fwdrec convert in.h5 out.vcf")
    outputs = _outputs(options)
    outputs.write(_read(options, outputs, options.chromosome))


def _ids(text: str, count: int, takes: str) -> list[int]:
    ids: list[int] = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,12})(?:-(\d{1,12}))?\s*", part)
        if not found or not int(found[1]) <= int(found[2] or found[1]) < count:
            raise ValueError(f"{takes} ids below {count}, such as 0-9,20,21, not '{part}'")
        ids += range(int(found[1]), int(found[2] or found[1]) + 1)
    return ids


def _simplified(result: TreeSequence | TreeSequenceSet, options: Namespace) -> TreeSequence | TreeSequenceSet:
    keywords = {"keep_input_roots": options.keep_input_roots, "keep_unary": options.keep_unary}
    if options.individuals is not None:
        genome = result if isinstance(result, TreeSequenceSet) else TreeSequenceSet({"only": result})
        count = max(ts.num_individuals for ts in genome.values())
        genome = genome.simplify(_ids(options.individuals, count, "--individuals takes individual"), **keywords)
        return genome if isinstance(result, TreeSequenceSet) else genome["only"]
    if isinstance(result, TreeSequenceSet):
        chosen: Any = None if options.population is None else result.sampled_individuals(options.population)
    elif options.samples is None:
        chosen = result.samples(options.population)
    else:
        chosen = _ids(options.samples, result.num_nodes, "--samples takes node")
    everyone = options.population is None and result.extinction_time is not None  # who may be nobody
    if chosen is not None and len(chosen) == 0 and not everyone:
        raise ValueError("There are no such samples")
    return result.simplify(chosen, **keywords)


def simplify(options: Namespace) -> None:
    outputs = _outputs(options)
    if options.samples is not None and options.chromosome is None and (names := chromosomes_in(options.input)):
        raise needs_one("For a whole genome use --individuals: the node ids of --samples belong to", names)
    # Individuals are chosen in the whole genome, since some may lack the one chromosome that is written.
    result = _read(options, outputs, options.chromosome if options.individuals is None else None)
    outputs.write(_simplified(result, options))


def recapitate(options: Namespace) -> None:
    job = read_job(options.model, random_seed=options.seed, **join_overrides(options))
    outputs, progress = _outputs(options, job.chromosome), shown_progress(options.quiet)
    taken = ("ancestry_model", "random_seed", "generation_time", "effective_size")
    keywords: dict[str, Any] = {name: job.keywords[name] for name in taken if name in job.keywords}
    keywords["progress"] = progress
    result = _read(options, outputs)
    outputs.refuse_unfit(prospects_of_input(result))
    _finish(fwdrec.recapitate(result, job.model, **keywords), outputs, options)


def mutate(options: Namespace) -> None:
    # Of a single tree sequence there is no chromosome to choose, so --chromosome then picks the rows of its map.
    picks_rows = isinstance(numeric(options.rate), str) and chromosomes_in(options.input) is None
    outputs = Outputs(options) if picks_rows else _outputs(options)
    model = named_model(read_yaml(io.StringIO(options.mutation_model)), MUTATION_MODELS)
    keywords: dict[str, Any] = {
        "discrete_genome": not options.continuous,
        "keep": not options.replace,
        "progress": shown_progress(options.quiet),
    }
    result = _read(options, outputs)
    prospects = prospects_of_input(result, with_sites=not options.replace)
    rate = mutation_rate(options, result)
    if rate != 0:
        prospects = [each.mutated(as_mutation_model(model), discrete=not options.continuous) for each in prospects]
    outputs.refuse_unfit(prospects)
    _finish(sim_mutations(result, rate, model=model, random_seed=options.seed, **keywords), outputs, options)


def _prospect_of_ancestry(options: Namespace, rate: Any, counts: list[Any]) -> Prospect:
    """A length or a count that is not valid is left out, since `sim_ancestry` has the better message for it."""
    length = rate.sequence_length if isinstance(rate, RateMap) else options.length
    if length is None or not 0 < length < math.inf:
        length = 1
    individuals = sum(int(count) for count in counts if isinstance(count, int | float) and 0 < count < math.inf)
    return Prospect(Contig("1", length, 0, None), individuals * options.ploidy, options.ploidy)


def ancestry(options: Namespace) -> None:
    outputs, rate = Outputs(options, options.chromosome), recombination_rate(options)
    outputs.refuse_series("the coalescent has none. 'fwdrec simulate' takes one")
    pairs = [text.rpartition(":") for text in options.samples]
    if len(pairs) > 1 and len({name for name, _, _ in pairs if name}) < len(pairs):
        raise ValueError("SAMPLES must be one number, or POPULATION:NUMBER once for each population")
    counts = [numeric(number) for _, _, number in pairs]
    outputs.refuse_unfit([_prospect_of_ancestry(options, rate, counts)])
    conversion_rate, tract_length = options.gene_conversion or (0, None)
    progress: Any = shown_progress(options.quiet)
    ts = coalescent.sim_ancestry(
        {name: numeric(number) for name, _, number in pairs} if pairs[0][0] else numeric(pairs[0][2]),
        demography=options.demography,
        population_size=options.population_size,
        sequence_length=options.length,
        recombination_rate=rate,
        gene_conversion_rate=conversion_rate,
        gene_conversion_tract_length=tract_length,
        discrete_genome=not options.continuous,
        ploidy=options.ploidy,
        model=options.ancestry_model and ancestry_model_from_data(read_yaml(io.StringIO(options.ancestry_model))),
        random_seed=options.seed,
        progress=progress,
    )
    _finish(ts, outputs, options)
