"""The keys and values of a model file, and those of its parts that name no other files."""

import inspect
import re
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from fwdrec.model.ancestry_models import ANCESTRY_MODELS
from fwdrec.model.distributions import DISTRIBUTIONS
from fwdrec.model.model import Model
from fwdrec.model.samples import SampleSet
from fwdrec.model.watching import Monitor, Stop
from fwdrec.readers.text_files import is_number
from fwdrec.support import arguments
from fwdrec.support.arguments import located as located

MODEL_KEYS = (*Model.__dataclass_fields__, "chromosome_sizes")
_TEXT_KEYS = {
    "trait",
    "sweep",
    "statistic",
    "statistics",
    "name",
    "description",
    "population",
    "alleles",
    "path",
    "feature",
    "chromosome",
    "source",
    "dest",
    "derived",
    "ancestral",
    "populations",
    "extra_metadata",
}
_WORDS = {"yes": True, "on": True, "true": True, "no": False, "off": False, "false": False}


def keyed(data: Any, allowed: Iterable[str]) -> dict[str, Any]:
    """A mapping with known keys only, which may be written in any letter case and with hyphens."""
    if not isinstance(data, dict):
        raise TypeError(f"expected keys with values, not {arguments.shown(data)}")
    allowed, result = list(allowed), {}
    for key, value in data.items():
        name = str(key).strip().lower().replace("-", "_")
        if name not in allowed:
            raise ValueError(f"unknown key {arguments.shown(key)}. {arguments.suggestion(name, allowed)}")
        if name in result:
            raise ValueError(f"the key '{name}' stands twice")
        if value is not None:
            result[name] = value
    return result


def numeric(value: Any) -> Any:
    """Numbers that YAML took for text, because of quotes or a decimal comma, as numbers."""
    if isinstance(value, list):
        return [numeric(item) for item in value]
    if not isinstance(value, str):
        return value
    text = value.strip().replace("\u2212", "-")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+", text):
        if text.count(",") == 1:
            raise ValueError(f"'{value}' can be read in two ways. Write it with a decimal point, or as plain digits")
        text = text.replace(",", "")
    if text.isascii() and text.isdigit() and len(text) < 100:
        return int(text)
    return (
        float(text.replace(",", ".")) if is_number(text) or text.lower() == "nan" else _WORDS.get(text.lower(), value)
    )


def warn_of_empty_values(data: Any, where: str) -> None:
    """A key without a value takes its default, which is seldom what its writer meant."""
    for key, value in data.items() if isinstance(data, dict) else enumerate(data, 1) if isinstance(data, list) else ():
        if value is None and isinstance(data, dict):
            warnings.warn(f"{where}: the key '{key}' has no value, so its default holds", stacklevel=2)
        elif isinstance(value, dict | list) and not (isinstance(value, dict) and "demes" in value):
            warn_of_empty_values(value, f"{where}: {key if isinstance(data, dict) else f'entry {key}'}")


def build(kind: Callable[..., Any], data: Any, **readers: Callable[[Any], Any]) -> Any:
    """Call `kind` with the keys of `data`, after passing some values through their `readers`."""
    parameters = inspect.signature(kind).parameters
    given = keyed(data, parameters)
    for name, parameter in parameters.items():
        if parameter.default is inspect.Parameter.empty and name not in given:
            raise ValueError(f"the key '{name}' is missing")
    for name, value in given.items():
        with located(name):
            given[name] = readers[name](value) if name in readers else value if name in _TEXT_KEYS else numeric(value)
    return kind(**given)


def chosen_kind(data: Any, key: str, kinds: dict[str, Any], default: str | None = None) -> tuple[Any, dict[str, Any]]:
    """The class that `data[key]` names, and the rest of the data."""
    if not isinstance(data, dict):
        raise TypeError(f"expected keys with values, not {arguments.shown(data)}")
    names = [value for name, value in data.items() if str(name).lower() == key] or [default]
    if names[0] is None:
        raise ValueError(f"the key '{key}' is missing. {arguments.suggestion('', kinds)}")
    return kinds[arguments.choice(key, names[0], kinds)], {
        name: value for name, value in data.items() if str(name).lower() != key
    }


def read_each(data: Any, read: Callable[[Any], Any]) -> list[Any]:
    """Read each item of a list, or a single item. An error says which entry it is about."""
    items = []
    for number, item in enumerate(data if isinstance(data, list) else [data], 1):
        with located(f"entry {number}"):
            items.append(read(item))
    return items


def named_model(data: Any, kinds: dict[str, Any]) -> Any:
    """A mutation or ancestry model: its name, or `name` with its parameters."""
    return build(*chosen_kind(data if isinstance(data, dict) else {"name": data}, "name", kinds))


def distribution_from_data(data: Any) -> Any:
    return build(*chosen_kind(data, "distribution", DISTRIBUTIONS))


def ancestry_model_from_data(data: Any) -> Any:
    return read_each(data, lambda item: named_model(item, ANCESTRY_MODELS))


def samples_from_data(data: Any) -> Any:
    if isinstance(data, list):
        return read_each(data, lambda item: build(SampleSet, item))
    return {key: numeric(count) for key, count in data.items()} if isinstance(data, dict) else numeric(data)


def monitor_from_data(data: Any) -> Monitor | None:
    """A plain number is its `every`."""
    return None if data is None else build(Monitor, data if isinstance(data, dict) else {"every": data})


def stop_from_data(data: Any) -> Stop | None:
    return None if data is None else build(Stop, data)
