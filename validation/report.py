"""Running checks in parallel, and keeping the outcome in docs/validation.md."""

import re
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "tests"))


def checks_of(group):
    return getattr(__import__(f"checks.{group}"), group).CHECKS


def _run(group, index, scale, stream):
    warnings.simplefilter("ignore")
    check = checks_of(group)[index]
    return group, check.name, check.run(scale, stream)


def outcomes(groups, scale, stream, names=()):
    """The group, name and comparisons of each check whose name holds one of `names`, or of all."""
    with ProcessPoolExecutor() as pool:
        started = [
            pool.submit(_run, group, index, scale, stream)
            for group in groups
            for index, check in enumerate(checks_of(group))
            if not names or any(name in check.name for name in names)
        ]
        yield from (future.result() for future in started)


def table(*rows):
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def write(place, text):
    page = ROOT / "docs" / "validation.md"
    pattern = rf"(?s)(<!-- {place} -->\n).*?(<!-- end -->)"
    new, count = re.subn(pattern, lambda found: f"{found[1]}{text}\n{found[2]}", page.read_text())
    assert count == 1, f"{page} has no place named {place}"
    page.write_text(new)
