"""The engine that stdpopsim calls. Only this module imports stdpopsim, and only within a function."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

from fwdrec.adapters.stdpopsim.contig import kept_intervals, mean_mutation_rate, rates_of, window_of
from fwdrec.adapters.stdpopsim.dfes import selected_classes
from fwdrec.adapters.stdpopsim.events import sweeps_of
from fwdrec.adapters.stdpopsim.history import default_generations, without_empty_populations
from fwdrec.adapters.stdpopsim.result import as_stdpopsim_result
from fwdrec.coalescent.ancestry import sim_ancestry
from fwdrec.forward.keywords import SimulateKeywords, forward_part, with_defaults
from fwdrec.forward.runs import new_run
from fwdrec.model.demography.builder import as_demography, timeline_of
from fwdrec.model.model import Model, resolve_model
from fwdrec.model.samples import own_copy, resolve_samples
from fwdrec.mutations.overlay import sim_mutations
from fwdrec.pipeline import Pipeline, simulate
from fwdrec.support import arguments
from fwdrec.support.seeds import resolve_seed
from fwdrec.tree_sequence import TreeSequence
from fwdrec.version import __version__

_FORWARD_KEYWORDS = ("threads", "memory_budget", "scratch_dir")
_KEYWORDS = ("seed", "generations", "extended_events", "max_tries", "ancestry_model", "progress", "dry_run")
_INSTEAD = {
    "slim_scaling_factor": "It does not rescale: leave it out.",
    "slim_burn_in": "Give the whole length of the forward phase as generations.",
    "msprime_model": "Give ancestry_model.",
    "msprime_change_model": "Give a list as ancestry_model.",
    "random_seed": "Give seed.",
}


def register_stdpopsim() -> None:
    """Make `stdpopsim.get_engine("fwdrec")` work. It needs the `stdpopsim` extra, and may be called again."""
    _registered_engine()


def _registered_engine() -> Any:
    try:
        import stdpopsim
    except ImportError as error:
        raise ImportError("register_stdpopsim needs stdpopsim: run 'pip install stdpopsim'") from error
    if not any(isinstance(engine, Engine) for engine in stdpopsim.all_engines()):
        method = stdpopsim.Citation(
            doi="https://doi.org/10.1371/journal.pcbi.1006581",
            author="Kelleher et al.",
            year=2018,
            reasons={stdpopsim.CiteReason.ENGINE},
        )
        stdpopsim.register_engine(type("FwdrecEngine", (Engine, stdpopsim.Engine), {"citations": [method]})())
    return stdpopsim.get_engine(Engine.id)


class Engine:
    """With `stdpopsim.Engine` as a second base, this is what `stdpopsim.get_engine("fwdrec")` gives."""

    id = "fwdrec"
    description = "fwdrec forward-time Wright-Fisher simulator"

    def __reduce__(self) -> tuple[Any, ...]:
        return _registered_engine, ()

    def get_version(self) -> str:
        """The version of fwdrec."""
        return __version__

    def simulate(
        self,
        demographic_model: Any,
        contig: Any,
        samples: Any,
        *,
        seed: int | None = None,
        generations: int | None = None,
        extended_events: Any = None,
        max_tries: int | None = None,
        ancestry_model: Any = None,
        progress: bool | None = None,
        dry_run: bool = False,
        **keywords: Any,
    ) -> Any:
        """A `tskit.TreeSequence` of `samples`, given as `{population: individuals}`.

        The last `generations` run forward. By default they are the history and a burn-in of 10N, or none without
        selection. `extended_events` are as `stdpopsim.selective_sweep` makes them, and `max_tries` limits the tries
        at their conditions. `dry_run` checks the arguments and returns None. `ancestry_model`, `progress`, `threads`,
        `memory_budget` and `scratch_dir` are as in `fwdrec.simulate`.
        """
        for name in sorted(keywords.keys() - _FORWARD_KEYWORDS):
            hint = _INSTEAD.get(name) or arguments.suggestion(name, _KEYWORDS + _FORWARD_KEYWORDS)
            raise TypeError(f"The fwdrec engine has no keyword '{name}'. {hint}")
        _require("demographic_model", demographic_model, "DemographicModel")
        _require("contig", contig, "Contig")
        seed, dry_run = resolve_seed(seed), arguments.flag("dry_run", dry_run)
        if isinstance(samples, Mapping):
            samples = demographic_model.get_sample_sets(dict(samples), ploidy=contig.ploidy)
        samples, demography = own_copy(samples), as_demography(demographic_model.model)
        timeline = timeline_of(demography)
        sampled = resolve_samples(samples, timeline, contig.ploidy)
        classes, types = selected_classes(contig)
        sweeps, sweep_types = sweeps_of(extended_events, contig, timeline.names, max_tries)
        selection: list[Any] = [*classes, *sweeps]
        kept = kept_intervals(contig)

        if generations is not None:
            generations = arguments.whole("generations", generations)
        if selection or generations:
            demography = without_empty_populations(demography, sampled)
        if generations is None:
            generations = default_generations(timeline_of(demography), sweeps) if selection else 0
        if classes and not generations:
            raise ValueError(
                f"The DFE '{classes[0].name}' acts only in the forward phase, and generations is 0. Leave it out, or "
                "give more"
            )
        model = Model(
            demography, selection=selection, ploidy=contig.ploidy, window=window_of(contig), **rates_of(contig)
        )
        _warn_of_other_rates(demographic_model, contig)

        given: Any = keywords | {"samples": samples, "random_seed": seed, "ancestry_model": ancestry_model}
        result: Any
        if not selection and not generations:
            result = _coalescent(model, given, progress, dry_run=dry_run)
        elif dry_run:
            given = with_defaults(SimulateKeywords, given, "The fwdrec engine")
            Pipeline(new_run(model, generations, forward_part(given)), given)
        else:
            result = simulate(model, generations, progress=progress, **given)
        return None if dry_run else as_stdpopsim_result(result, contig, types + sweep_types, kept, seed)


def _require(name: str, value: Any, kind: str) -> None:
    if not any(base.__name__ == kind and base.__module__.startswith("stdpopsim") for base in type(value).__mro__):
        raise TypeError(f"{name} must be a stdpopsim.{kind}, not {arguments.shown(value)}")


def _coalescent(model: Model, given: Mapping[str, Any], progress: bool | None, *, dry_run: bool) -> TreeSequence:
    """With no forward phase there are no founders to hold in memory, so the populations may have any size."""
    chromosome, seed = resolve_model(model).chromosomes[0], given["random_seed"]
    trees: Any = sim_ancestry(
        given["samples"],
        demography=model.demography,
        recombination_rate=chromosome.recombination.crossovers,
        gene_conversion_rate=model.gene_conversion_rate,
        gene_conversion_tract_length=model.gene_conversion_tract_length,
        ploidy=model.ploidy,
        model=given["ancestry_model"],
        end_time=0 if dry_run else None,
        random_seed=seed,
        progress=progress,
    )
    mutated: Any = sim_mutations(trees, chromosome.neutral_rate, random_seed=seed, progress=progress)
    return mutated


def _warn_of_other_rates(demographic_model: Any, contig: Any) -> None:
    """A history was inferred with certain rates, and stdpopsim's engines all use the contig's."""
    crossovers = contig.recombination_map.mean_rate * (1 - (contig.gene_conversion_fraction or 0))
    for name, used in (("mutation", mean_mutation_rate(contig)), ("recombination", crossovers)):
        stated = getattr(demographic_model, f"{name}_rate", None)
        if stated is not None and not math.isclose(stated, used):
            warnings.warn(
                f"The demographic model has {name} rate {stated:.10g}, but the contig's {name} rate {used:.10g} is "
                f"used. To match the model, call get_contig with {name}_rate=model.{name}_rate",
                stacklevel=3,
            )
