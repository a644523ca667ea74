"""`fwdrec compile`: small runs that between them use every kernel."""

import io
import time
from argparse import Namespace
from typing import Any

import fwdrec
from fwdrec.cli.console import tell
from fwdrec.compiled import ahead
from fwdrec.compiled.kernel_cache import cache_folder
from fwdrec.support import files


def use_every_kernel() -> None:
    """A second process takes the parts that need no Wright-Fisher run."""
    with ahead.compiling([use_the_kernels_of_ancestry, use_the_kernels_of_life_cycles], threads=2):
        use_the_kernels_of_wright_fisher()
        use_the_kernels_of_life_cycles()
        use_the_kernels_of_ancestry()


def use_the_kernels_of_wright_fisher() -> None:
    model = fwdrec.Model(
        20,
        sequence_length=1000,
        recombination_rate=fwdrec.RateMap(position=[0, 500, 1000], rate=[1e-3, 2e-3]),
        mutation_rate=1e-3,
        selection=[fwdrec.SelectedMutations(0.5, -0.01)],
    )
    forward: Any = fwdrec.sim_forward(model, 20, pedigree_generations=3, random_seed=1, progress=False)
    forward.local_ancestry()
    ts: Any = fwdrec.simulate(model, 5, initial_state=forward, monitor=fwdrec.Monitor(5), random_seed=1, progress=False)
    ts = ts.dump_tables().tree_sequence()
    ts.diversity(), ts.diversity(mode="branch"), ts.first().preorder(), ts.first().postorder()
    ts.write_vcf(io.BytesIO())
    ts.heterozygosity()
    recorder = fwdrec.Recorder(1)
    recorder.add_inheritance(0, 1, recorder.add_genome(0), recorder.add_genome(1))
    recorder.simplify([1])
    fwdrec.sim_ancestry(initial_state=forward.pedigree(), model="fixed_pedigree", random_seed=1, progress=False)


def use_the_kernels_of_ancestry() -> None:
    genome = {"sequence_length": 1000, "recombination_rate": 1e-4}
    sweep = fwdrec.SweepGenicSelection(position=1, start_frequency=0.1, end_frequency=0.9, s=0.1, dt=1e-3)
    for ancestry in ("smc", fwdrec.SMCK(10), "dtwf", fwdrec.BetaCoalescent(alpha=1.5), [sweep, "hudson"]):
        fwdrec.sim_ancestry(3, population_size=20, model=ancestry, random_seed=1, progress=False, **genome)  # type: ignore[call-overload]
    history = fwdrec.Demography.isolated_model([20])
    fwdrec.sim_ancestry(3, demography=history, record_full_arg=True, random_seed=1, progress=False)
    history.add_simple_bottleneck(1e-6, 0)
    fwdrec.sim_ancestry(3, demography=history, random_seed=1, progress=False)


def use_the_kernels_of_life_cycles() -> None:
    model = fwdrec.Model(
        fwdrec.Demography.island_model([60, 60], 0.05),
        sequence_length=1000,
        mutation_rate=1e-3,
        selection=[fwdrec.Trait(0.5, 1e-3)],
        life_cycle=fwdrec.LifeTable(survival=[1, 0], fecundity=[0, 3]),
        space=fwdrec.Space(3, 3, dispersal=1, mating=0.5, competition=0.5, boundary="periodic"),
    )
    fwdrec.simulate(model, 60, samples={0: 2}, random_seed=1, progress=False)


def compile_all(options: Namespace) -> None:
    folder, started = cache_folder(), time.perf_counter()
    if folder is None:
        raise OSError("There is no folder for the cache. Set FWDREC_CACHE_DIR to one")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        files.check_writable(folder / "kernel")
    except OSError as error:
        raise OSError(f"Cannot write the cache in {folder} ({error}). Set FWDREC_CACHE_DIR to another folder") from None
    tell("Compiling every kernel for this machine. That takes a minute or two.")
    use_every_kernel()
    tell(f"The kernels are in {folder} ({time.perf_counter() - started:.0f} s)")
