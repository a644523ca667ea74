"""What a chromosome costs, and what it records, does not grow with the number of the others."""

import cProfile
import hashlib
import json
import pstats

import numpy as np
import pytest

import fwdrec
from fwdrec.cli.describe import describe
from fwdrec.job import Job
from fwdrec.model import resolved
from fwdrec.model.model import summarise_model
from fwdrec.support.provenance import plain

QUIET = {"random_seed": 1, "threads": 1}


def assembly(count, *, single_alleles=True):
    """Every scaffold has a class of its own, a share in a common one, a sweep and a founder allele."""
    names = [f"s{number}" for number in range(count)]
    selection = [fwdrec.SelectedMutations(0.2, -0.01, regions={name: [(0, 100)] for name in names})]
    for number, name in enumerate(names):
        label = [None, "shared", name][number % 3]
        scale = {2: 1 + number / 10} if number % 2 else None
        selection.append(fwdrec.SelectedMutations(0.5, -0.02, regions={name: [(100, 300)]}, name=label, scale=scale))
    for name in names * single_alleles:
        selection.append(fwdrec.Sweep(350, 0.1, time=2, chromosome=name))
        selection.append(fwdrec.FounderAlleles([390], 0.5, s=0.01, chromosome=name))
    chromosomes = [fwdrec.Chromosome(name, 400) for name in names]
    return fwdrec.Model(8, chromosomes=chromosomes, mutation_rate=5e-4, selection=selection)


@pytest.fixture
def few_are_many(monkeypatch):
    monkeypatch.setattr(resolved, "MOST_REPEATS", 3, raising=False)


def last_call(ts):
    return json.loads(ts.provenance(-1).record)["parameters"]


def test_work_and_bytes_for_each_scaffold_do_not_grow(few_are_many):
    def per_scaffold(count):
        def job():
            model = assembly(count)
            describe(Job(model, {"generations": 3, **QUIET}, None).pipeline(), {})
            first = fwdrec.simulate(model, 3, **QUIET)
            return fwdrec.simulate(assembly(count, single_alleles=False), 3, initial_state=first, **QUIET)

        profile = cProfile.Profile()
        genome = profile.runcall(job)
        stored = sum(len(ts.tables.provenances.record) + len(ts.tables.metadata_bytes) for ts in genome.values())
        return np.array([pstats.Stats(profile).total_calls, stored]) / count

    per_scaffold(4)  # loads the kernels
    assert (per_scaffold(36) < 1.1 * per_scaffold(12)).all()


def test_the_first_scaffold_records_the_whole_model_and_the_others_their_part():
    model = assembly(101)
    genome = fwdrec.sim_forward(model, 3, monitor=fwdrec.Monitor(1), **QUIET)
    whole, part = last_call(genome["s0"])["model"], last_call(genome["s7"])
    assert whole == plain(summarise_model(model))
    assert part["excerpt_of"] == {
        "recorded_in": "s0",
        "sha256": hashlib.sha256(json.dumps(whole, sort_keys=True).encode()).hexdigest(),
        "num_chromosomes": 101,
        "chromosome": 7,
        "selection": [0, 8, 116, 117],
    }
    shared = whole["selection"][0] | {"regions": {"s7": [[0, 100]]}}
    own = [whole["selection"][place] for place in (8, 116, 117)]
    assert part["model"] == whole | {"chromosomes": whole["chromosomes"][7:8], "selection": [shared, *own]}
    assert len(genome["s7"].tables.metadata_bytes) < 2000
    assert "per_genome:s98" in genome.time_series()["statistic"]


def test_a_few_chromosomes_each_record_the_whole_model():
    model = assembly(4)
    for ts in fwdrec.sim_forward(model, 3, **QUIET).values():
        assert last_call(ts)["model"] == plain(summarise_model(model))
        assert len(ts.metadata["fwdrec"]["selection"]) == len(model.selection)


@pytest.mark.filterwarnings("ignore:The mutations of initial_state keep their own s")
def test_classes_are_continued_as_if_each_scaffold_listed_them_all(monkeypatch):
    """The twin is the way of a genome with few chromosomes, which matches every class with every other."""

    def continued():
        first = fwdrec.sim_forward(assembly(9), 6, **QUIET)
        model = assembly(9, single_alleles=False)
        reordered = fwdrec.Model(8, chromosomes=model.chromosomes, mutation_rate=5e-4, selection=model.selection[:2:-1])
        genome = fwdrec.sim_forward(reordered, 3, initial_state=first, **QUIET)
        return [(row.site, row.node, row.metadata) for ts in genome.values() for row in ts.mutations()]

    expected = continued()
    monkeypatch.setattr(resolved, "MOST_REPEATS", 3, raising=False)
    assert len(expected) > 30
    assert continued() == expected


@pytest.mark.parametrize("later_count", [5, 3])
def test_classes_that_share_a_name_are_continued_on_their_own_scaffolds(few_are_many, later_count):
    def model(count, scales, *first):
        own = [
            fwdrec.SelectedMutations(1, -0.01, name="del", regions={name: [(0, 400)]}, scale=scale)
            for name, scale in zip(["s1", "s2"], scales, strict=True)
        ]
        chromosomes = [fwdrec.Chromosome(f"s{number}", 400) for number in range(count)]
        return fwdrec.Model(20, chromosomes=chromosomes, mutation_rate=3e-4, selection=[*first, *own])

    earlier = fwdrec.sim_forward(model(5, [None, None]), 10, **QUIET)
    state = {name: earlier[name] for name in list(earlier)[:later_count]}
    later = model(later_count, [{5: 2}, {5: 30}], fwdrec.Sweep(5, 0.1, time=1, chromosome="s0"))
    genome = fwdrec.sim_forward(later, 2, initial_state=state, **QUIET)
    for name, s in (("s1", -0.02), ("s2", -0.3)):
        inherited = [row.metadata["s"] for row in genome[name].mutations() if row.time >= 2]
        assert inherited and inherited == pytest.approx([s] * len(inherited))


def test_a_series_that_is_stored_once_is_never_given_in_part(cli, here):
    sweeps = [{"type": "sweep", "position": 5, "s": 0.1, "time": 2, "chromosome": f"s{k}"} for k in range(101)]
    data = {"demography": 6, "generations": 2, "chromosomes": [{"name": "s{0..100}", "length": 9}], "selection": sweeps}
    data["monitor"] = {"every": 1, "statistics": ["sweep_frequency", "heterozygosity"]}
    (here / "m.yaml").write_text(json.dumps(data))
    assert cli("simulate", "m.yaml", "--chromosome", "s7", "-o", "s7.h5", "--seed", 1)[0] == 0
    alone = fwdrec.load("s7.h5")
    assert len(alone.time_series()) == 3 * 102 and "excerpt_of" not in last_call(alone)
    monitor = fwdrec.Monitor(1, data["monitor"]["statistics"])
    genome = fwdrec.simulate(fwdrec.read_model("m.yaml"), 2, monitor=monitor, random_seed=2)
    with pytest.raises(ValueError, match="only in its chromosome 's0'"):
        genome["s7"].time_series()
    with pytest.raises(ValueError, match="different runs"):
        fwdrec.TreeSequenceSet({"s7": alone, "s8": genome["s8"]}).time_series()
