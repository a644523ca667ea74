"""A numba without the private interfaces that we use gives one warning and the same results."""

import json
import subprocess
import sys

import numpy as np
import pytest

import fwdrec
from fwdrec.compiled import numba_support

CHANGED_NUMBA = """
import numba, numba.core.compiler, numba.core.serialize, numba.core.typed_passes
del numba.core.typed_passes.NoPythonSupportedFeatureValidation
numba.core.compiler.CompileResult._reduce = lambda self, novelty: None
"""
FORWARD_RUN = """
import fwdrec
selection = [fwdrec.SelectedMutations(0.5, fwdrec.Gamma(-0.01, 0.5), h=0.3)]
model = fwdrec.Model(100, sequence_length=1e6, recombination_rate=1e-6, mutation_rate=1e-6, selection=selection)
ts = fwdrec.sim_forward(model, 200, simplify_interval=30, random_seed=1, threads=1)
"""
PROGRAM = """
import json, warnings
import numpy as np
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    from fwdrec.compiled import jit
    from fwdrec.compiled import vectors

    @jit.kernel
    def run(word, values, values_raised):
        vectors.running_maximum(values_raised, 34)
        vectors.prefetch(values, 0)
        return (
            vectors.count_ones(word), vectors.trailing_zeros(word), values_raised[33],
            vectors.float_from_bits(word), vectors.floats_at_most(values, 1, 3.0),
        )

    result = run(-(2**61) - 40, np.arange(40.0), np.array([0, 7] + [0] * 40, np.int32))
print(json.dumps([jit.PLAIN, result, [str(warning.message) for warning in caught]]))
"""


def test_plain_numba_takes_over_with_one_warning():
    done = subprocess.run([sys.executable, "-c", CHANGED_NUMBA + PROGRAM], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    plain, result, (warning,) = json.loads(done.stdout)
    word = 2**64 - 2**61 - 40
    assert plain and "NoPythonSupportedFeatureValidation" in warning
    assert result == [word.bit_count(), 3, 7, np.uint64(word).view(np.float64), 0b111]


@pytest.mark.slow
def test_a_forward_run_on_plain_numba_gives_the_same_tables(here):
    ending = "from fwdrec.compiled import jit; assert jit.PLAIN; ts.dump('plain.h5')"
    done = subprocess.run([sys.executable, "-c", CHANGED_NUMBA + FORWARD_RUN + ending], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    exec(FORWARD_RUN, usual := {})
    assert len(usual["ts"].selected_mutations()) > 100
    assert fwdrec.load("plain.h5").equals(usual["ts"], ignore_provenance=True)


@pytest.mark.parametrize(
    ("place", "parameters"),
    [
        ("numba.core.gone:thing", None),
        ("numba.core.compiler:Gone", None),
        ("numba.core.cpu:CPUTargetOptions.gone", None),
        ("numba.core.cgutils:get_or_insert_function", "module fnty"),
        ("numba.core.cgutils:get_or_insert_function", "module name fnty"),
        ("numba:jit", "gone"),
    ],
)
def test_each_kind_of_change_is_seen(place, parameters, monkeypatch):
    monkeypatch.setattr(numba_support, "_warned", False)
    with pytest.warns(RuntimeWarning, match="plain numba"):
        assert not numba_support.available({place: parameters})


def test_this_numba_needs_no_fallback():
    assert numba_support.available(numba_support.COMPILING | numba_support.SHORTCUTS | numba_support.CACHING)
