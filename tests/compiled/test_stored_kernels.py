import os
import subprocess
import sys

import pytest

PROGRAM = """
import numpy as np
from fwdrec.compiled.jit import kernel
from fwdrec.tables.edge_index import edge_records, first_overlap, index_by_child

index = index_by_child(edge_records([0, 5, 6], [5, 7, 9], [1, 2, 3], [0, 0, 0]), 4)
print(first_overlap(index), kernel(lambda index: 10 * first_overlap(index))(index), len(first_overlap.stats.cache_hits))
"""


@pytest.mark.slow
def test_a_stored_kernel_runs_and_can_be_compiled_into_another(tmp_path):
    environment = os.environ | {"FWDREC_CACHE_DIR": str(tmp_path)}
    for loaded in ("0", "1"):
        printed = subprocess.check_output([sys.executable, "-W", "error", "-c", PROGRAM], env=environment, text=True)
        assert printed.split() == ["2", "20", loaded]
