"""A model file: the model, with the keywords of `simulate`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fwdrec.forward.keywords import SimulateKeywords, declared, forward_part, with_defaults
from fwdrec.forward.run import Run
from fwdrec.forward.runs import new_run
from fwdrec.model.model import Model
from fwdrec.model.model_data import (
    MODEL_KEYS,
    ancestry_model_from_data,
    keyed,
    monitor_from_data,
    numeric,
    samples_from_data,
    stop_from_data,
    warn_of_empty_values,
)
from fwdrec.model.model_file import model_from_data
from fwdrec.pipeline import Pipeline
from fwdrec.readers.yaml_file import read_yaml
from fwdrec.support import arguments, files
from fwdrec.support.arguments import located
from fwdrec.support.errors import FileFormatError
from fwdrec.tree_sequence import load

_RUN_KEYS = ("generations", *declared(SimulateKeywords))
KEYS = (*MODEL_KEYS, *_RUN_KEYS, "chromosome", "grid", "priors")


@dataclass(frozen=True)
class Job:
    """`keywords` are those of `simulate`, with `generations`. `chromosome` names the contig of exports.

    `understood` says how each data file was read.
    """

    model: Model
    keywords: dict[str, Any]
    chromosome: str | None
    understood: dict[str, list[str]] = field(default_factory=dict)

    def pipeline(self, run: Run | None = None) -> Pipeline:
        """A new one, or one that goes on with `run`."""
        given = dict(self.keywords)
        if "generations" not in given:
            raise ValueError("The key 'generations' is missing: how many generations should run forward?")
        generations, keywords = given.pop("generations"), with_defaults(SimulateKeywords, given, "simulate")
        return Pipeline(run or new_run(self.model, generations, forward_part(keywords)), keywords)


def read_job_data(path: files.PathLike) -> dict[str, Any]:
    data = read_yaml(path, KEYS)
    if not isinstance(data, dict):
        raise FileFormatError(f"{path} is not a model file: it should have lines such as 'demography: 1000'")
    if "demes" in data:
        raise FileFormatError(f"{path} is a Demes model. Name it in a model file, with 'demography: {Path(path).name}'")
    warn_of_empty_values(data, str(path))
    with located(str(path)):
        return keyed(data, KEYS)


def job_from_data(data: dict[str, Any], path: files.PathLike, **overrides: Any) -> Job:
    """`overrides` that are not None replace the file's keywords."""
    folder, understood = Path(path).parent, dict[str, list[str]]()
    readers: dict[str, Callable[[Any], Any]] = {
        "samples": samples_from_data,
        "effective_size": samples_from_data,
        "monitor": monitor_from_data,
        "stop": stop_from_data,
        "scratch_dir": lambda name: folder / arguments.text("A path", name),
        "ancestry_model": ancestry_model_from_data,
        "initial_state": lambda name: load(folder / arguments.text("A path", name)),
    }
    with located(str(path)):
        for key in data.keys() & {"grid", "priors"}:
            raise ValueError(f"'{key}' describes many models, so only 'fwdrec replicates' can run this file")
        described = {key: data[key] for key in MODEL_KEYS if key in data}
        model = model_from_data(described, folder, data.get("chromosome"), understood)
        keywords = {}
        for key in data.keys() & set(_RUN_KEYS):
            with located(key):
                keywords[key] = readers.get(key, numeric)(data[key])
    keywords |= {name: value for name, value in overrides.items() if value is not None}
    return Job(model, keywords, None if "chromosome" not in data else str(data["chromosome"]), understood)


def read_job(path: files.PathLike, **overrides: Any) -> Job:
    return job_from_data(read_job_data(path), path, **overrides)


def read_model(path: files.PathLike) -> Model:
    """The model of a model file, without the keys that belong to `simulate`, such as `generations`.

    Paths within the file are relative to its `path`.
    """
    return read_job(files.as_path("path", path)).model
