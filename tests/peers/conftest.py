import importlib.util
import os
import shutil

import pytest

MISSING = [name for name in ("tskit", "msprime", "fwdpy11", "pyslim") if importlib.util.find_spec(name) is None]


def absent(what):
    """Where `FWDREC_REQUIRE_PEERS` is set, as in CI, a missing peer is a failure."""
    (pytest.fail if os.environ.get("FWDREC_REQUIRE_PEERS") else pytest.skip)(f"{what} is not installed")


class WithoutPeers(pytest.File):
    def collect(self):
        absent(" and ".join(MISSING))


class WithoutStdpopsim(pytest.File):
    def collect(self):
        absent("stdpopsim")


def pytest_pycollect_makemodule(module_path, parent):
    if MISSING:
        return WithoutPeers.from_parent(parent, path=module_path)
    if module_path.stem == "test_stdpopsim" and importlib.util.find_spec("stdpopsim") is None:
        return WithoutStdpopsim.from_parent(parent, path=module_path)
    return None


@pytest.fixture
def program():
    return lambda name: shutil.which(name) or absent(name)
