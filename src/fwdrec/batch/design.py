"""The models of a study: a model file with a grid of parameters, and priors that each replicate draws anew."""

import copy
import functools
import itertools
import json
from pathlib import Path
from typing import Any

from fwdrec.batch.runner import parameter_generator
from fwdrec.job import KEYS, Job, job_from_data
from fwdrec.model.model_data import distribution_from_data, keyed, located, numeric

_WHOLE_KEYS = ("generations", "samples", "time", "num_samples", "every", "delay")


def _assign(data: Any, path: str, value: Any) -> None:
    """Set what a path such as `selection.0.s.mean` names."""
    *parents, last = path.split(".")
    try:
        for step in parents:
            data = data[int(step) if isinstance(data, list) else step]
        data[int(last) if isinstance(data, list) else last] = value
    except (LookupError, TypeError, ValueError):
        raise ValueError(f"the model has no '{path}'. A path looks like selection.0.s.mean") from None


class Design:
    """Replicate i takes the grid's point `i % len(points)`, so more replicates can be added later.

    `data` are the contents of the model file at `path`, and `stated_seed` is its `random_seed`. A model is built only
    when it is asked for.
    """

    def __init__(self, data: dict[str, Any], path: Path) -> None:
        self._data = dict(data)
        self._path = path
        with located(str(path)):
            grid, priors = self._data.pop("grid", {}), self._data.pop("priors", {})
            if (
                not isinstance(grid, dict)
                or not isinstance(priors, dict)
                or not all(isinstance(values, list) and values for values in grid.values())
            ):
                raise ValueError(
                    "grid must be like {mutation_rate: [1e-8, 2e-8]}, and priors like {demography: {distribution: ...}}"
                )
            with located("priors"):
                self.priors = {str(key): distribution_from_data(value) for key, value in priors.items()}
        self.grid = {str(key): numeric(values) for key, values in grid.items()}
        self.points = list(itertools.product(*self.grid.values()))
        self._job = functools.lru_cache(maxsize=256)(self._build_job)
        self.stated_seed = numeric(self._data.pop("random_seed", None))

    def parameters(self, seed: int, index: int) -> dict[str, Any]:
        """The values of the varied keys for a replicate of the study with this seed."""
        generator = parameter_generator(seed, index)
        drawn = {key: float(prior.sample(generator, 1)[0]) for key, prior in self.priors.items()}
        drawn = {key: round(value) if key.split(".")[-1] in _WHOLE_KEYS else value for key, value in drawn.items()}
        return dict(zip(self.grid, self.points[index % len(self.points)], strict=True)) | drawn

    def job(self, seed: int, index: int) -> Job:
        return self._job(json.dumps(self.parameters(seed, index)))

    def job_of_point(self, point: int) -> Job:
        """The job that stands for a point of the grid in checks and digests. Its priors are drawn with the seed 0."""
        return self.job(0, point)

    @functools.cached_property
    def stated_keys(self) -> set[str]:
        """The keys of a model file that have a value at any point of the grid. No model is built to find them."""
        always = self._data_with(self.parameters(0, 0)).keys() - self._whole_grid_keys().keys()
        varied = {key for key, values in self._whole_grid_keys().items() if any(each is not None for each in values)}
        return always | varied

    def _whole_grid_keys(self) -> dict[str, list[Any]]:
        """The part of the grid that replaces a key as a whole, which is the only way to add or remove one."""
        return keyed({path: values for path, values in self.grid.items() if "." not in path}, KEYS)

    def _data_with(self, parameters: dict[str, Any]) -> dict[str, Any]:
        data = copy.deepcopy(self._data)
        with located(str(self._path)):
            for path, value in parameters.items():
                _assign(data, path, copy.deepcopy(value))
            return keyed(data, KEYS)

    def _build_job(self, parameters: str) -> Job:
        return job_from_data(self._data_with(json.loads(parameters)), self._path)
