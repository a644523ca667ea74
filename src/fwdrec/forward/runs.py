"""Making the run that a model needs."""

from collections.abc import Mapping
from typing import Any

from fwdrec.forward.run import Run
from fwdrec.forward.setup import Resumed
from fwdrec.forward.wright_fisher_run import WrightFisherRun
from fwdrec.model.model import Model, resolve_model


def new_run(
    model: Model,
    generations: int,
    given: Mapping[str, Any],
    caller: str = "A run",
    *,
    resumed: Resumed | None = None,
    steered: bool = False,
) -> Run:
    """The code of life tables is imported, and so compiled, only for models that have one."""
    if resolve_model(model).life is None:
        return WrightFisherRun(model, generations, given, caller, resumed, steered)
    from fwdrec.forward.life_run import LifeRun

    return LifeRun(model, generations, given, caller, resumed, steered)
