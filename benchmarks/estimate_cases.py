"""The jobs on which `fwdrec check`'s estimates are tested. Each function returns a model and keywords of `simulate`."""

import functools
from pathlib import Path

import genome_models
import growth_cases
import life_models
from harness import human_data

import fwdrec
from fwdrec.batch import scenarios
from fwdrec.job import read_job

STARTERS = Path(fwdrec.__file__).parent / "starters"


def starter(path):
    job = read_job(path)
    return job.model, job.keywords


def forward(scenario):
    return scenario.model(), {"generations": scenario.generations}


def coalescent(samples, length):
    """Samples that are older than the founders leave all the work to the coalescent."""
    model = fwdrec.Model(10_000, sequence_length=length, recombination_rate=1e-8)
    return model, {"generations": 0, "samples": [fwdrec.SampleSet(samples, time=1)]}


def genome():
    return genome_models.our_model(), {"generations": genome_models.GENERATIONS}


def life_cycle(name):
    scenario = life_models.SCENARIOS[name]
    return getattr(life_models, name)(scenario["size"]), {"generations": scenario["ticks"]}


def founder_alleles(count, samples):
    return growth_cases.panel(1000, count), {"generations": 10, "samples": samples}


def pilot():
    """Ten ticks in space, so that the pilot run is most of the work."""
    model = fwdrec.Model(
        10_000,
        sequence_length=1e5,
        mutation_rate=1e-8,
        life_cycle=fwdrec.LifeTable([0.8], [0, 1]),
        space=fwdrec.Space(70, 70, dispersal=1, mating=1, competition=1),
    )
    return model, {"generations": 10, "samples": 10}


def scaffolds(count):
    return growth_cases.assembly(count), {"generations": 20, "samples": 10}


def human():
    """The unscaled human genome, whose model file `genome.yaml` lies beside its maps."""
    return starter(human_data() / "genome.yaml")


CASES = {
    **{path.stem: functools.partial(starter, path) for path in sorted(STARTERS.glob("*.yaml"))},
    **{name: functools.partial(forward, scenario) for name, scenario in scenarios.FORWARD.items()},
    **{name: functools.partial(coalescent, *sizes) for name, sizes in scenarios.COALESCENT.items()},
    "human-2k": genome,
    **{name: functools.partial(life_cycle, name) for name in life_models.SCENARIOS},
    "founder-alleles": functools.partial(founder_alleles, 3000, 10),
    "founder-alleles-all": functools.partial(founder_alleles, 30_000, None),
    "pilot": pilot,
    "scaffolds": functools.partial(scaffolds, 3000),
}
ON_REQUEST = {"human": human}
