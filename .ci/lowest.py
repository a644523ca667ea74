"""Print each requirement of the package and its tests, pinned to the lowest version that pyproject.toml allows."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["plot"], *extras["dask"], *extras["test"]]:
    if not requirement.startswith("fwdrec"):
        name, version = requirement.split(">=")
        print(f"{name}=={version}")
