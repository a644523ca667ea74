"""The rule for a command with several outputs: one that fails does not take the others with it."""

import contextlib
from collections.abc import Iterator

from fwdrec.cli.console import STDOUT, StdoutClosedError, explained

_EXPECTED = (OSError, ValueError, MemoryError)


class Failures:
    """Holds back the error of each of the outputs `names`, until all have had their turn. `-` is stdout."""

    def __init__(self, names: list[str]) -> None:
        self._names = names
        self._errors: dict[str, Exception] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._errors

    @property
    def spared(self) -> list[str]:
        """The outputs that have not failed."""
        return [name for name in self._names if name not in self._errors]

    @contextlib.contextmanager
    def writing(self, name: str) -> Iterator[None]:
        """An error ends the block, and is kept as that of this output. An interrupt passes."""
        try:
            yield
        except Exception as error:
            self._errors.setdefault(name, error)

    def report(self) -> None:
        """Raise one error that names every output that failed, and those that did not.

        A reader that closed stdout wanted no more, so that alone is raised only if there was no other output.
        """
        errors = {name: error for name, error in self._errors.items() if not isinstance(error, StdoutClosedError)}
        for error in errors.values():
            if not isinstance(error, _EXPECTED):  # a fault of fwdrec, whose traceback is needed
                raise error
        if errors:
            reasons = "; ".join(_with_name(name, error) for name, error in errors.items())
            others = f". Wrote {', '.join(self.spared)}" if self.spared else ""
            raise OSError(reasons + others) from next(iter(errors.values()))
        if self._errors and not self.spared:
            raise next(iter(self._errors.values()))


def _with_name(name: str, error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return explained(error)
    return f"{STDOUT if name == '-' else name}: {explained(error)}"
