import importlib.util
import os
import shutil

import pytest

MISSING = [name for name in ("tskit", "msprime", "fwdpy11") if importlib.util.find_spec(name) is None]


def absent(what):
    """Where `FWDREC_REQUIRE_PEERS` is set, as in CI, a missing peer is a failure."""
    (pytest.fail if os.environ.get("FWDREC_REQUIRE_PEERS") else pytest.skip)(f"{what} is not installed")


class WithoutPeers(pytest.File):
    def collect(self):
        absent(" and ".join(MISSING))


def pytest_pycollect_makemodule(module_path, parent):
    return WithoutPeers.from_parent(parent, path=module_path) if MISSING else None


@pytest.fixture
def program():
    return lambda name: shutil.which(name) or absent(name)
