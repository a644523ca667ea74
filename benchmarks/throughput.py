"""1,000 small replicates with a diversity summary, beside the same pipeline from fwdpy11 and msprime."""

from concurrent.futures import ProcessPoolExecutor

from forward_models import evolved_by_fwdpy11
from harness import Table, apart, median_apart, timed

COUNT, SAMPLES, NEUTRAL = 1000, 20, 1e-8
CASE = {
    "size": 200,
    "length": 1e7,
    "crossovers": 0.1,
    "selected": 0.01,
    "mean_s": -0.013,
    "shape": 0.186,
    "generations": 1000,
}


def their_replicate(seed):
    import msprime

    ts = evolved_by_fwdpy11(CASE, seed, preserve_first_generation=True)[1].dump_tables_to_tskit()
    ts = ts.simplify(ts.samples()[: 2 * SAMPLES], keep_input_roots=True)
    ts = msprime.sim_ancestry(
        initial_state=ts,
        demography=msprime.Demography.from_tree_sequence(ts, CASE["size"]),
        recombination_rate=1e-8,
        random_seed=seed,
    )
    return msprime.sim_mutations(ts, NEUTRAL, keep=False, random_seed=seed).diversity()


def theirs():
    with ProcessPoolExecutor(2) as pool:
        return {"seconds": timed(lambda: list(pool.map(their_replicate, range(1, COUNT + 1), chunksize=10)))[0]}


def ours(workers):
    import fwdrec

    selected = CASE["selected"] / CASE["length"]
    selection = [fwdrec.SelectedMutations(selected / (selected + NEUTRAL), fwdrec.Gamma(CASE["mean_s"], CASE["shape"]))]
    model = fwdrec.Model(
        CASE["size"],
        sequence_length=CASE["length"],
        recombination_rate=1e-8,
        mutation_rate=selected + NEUTRAL,
        selection=selection,
    )
    keywords = {
        "samples": SAMPLES,
        "summary": lambda ts: ts.diversity(),
        "workers": workers,
        "random_seed": 1,
        "progress": False,
    }
    return {"seconds": timed(lambda: fwdrec.replicates(model, CASE["generations"], COUNT, **keywords))[0]}


if __name__ == "__main__":
    table = Table("throughput", "Pipeline", "Seconds", "Replicates per second", "Ratio to the peers")
    peers = apart("throughput.theirs")["seconds"]
    table.add("fwdpy11 and msprime, 2 processes", peers, COUNT / peers, "")
    for workers in (1, 2):
        seconds = median_apart(3, "throughput.ours", workers)["seconds"]
        table.add(f"`replicates`, {workers} worker{'s' * (workers > 1)}", seconds, COUNT / seconds, peers / seconds)
    table.finish()
