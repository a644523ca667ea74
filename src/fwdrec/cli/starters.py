"""`fwdrec example`."""

from argparse import Namespace
from pathlib import Path

from fwdrec.cli.console import tell
from fwdrec.cli.parser import STARTERS
from fwdrec.support import files


def example(options: Namespace) -> None:
    if options.name is None:
        for path in sorted(STARTERS.glob("*.yaml")):
            print(f"{path.stem:<22}{path.read_text(encoding='utf-8').splitlines()[0].lstrip('# ')}")
        return
    text = (STARTERS / f"{options.name}.yaml").read_text(encoding="utf-8")
    if options.output == "-":
        print(text, end="")
        return
    target = Path(options.output or f"{options.name}.yaml")
    if target.is_file() and target.read_bytes() != text.encode():
        raise FileExistsError(f"{target} exists already. Choose another name with -o")
    with files.replacing(target) as temporary:
        temporary.write_bytes(text.encode())
    tell(f"Wrote {target}. Next: fwdrec simulate {target} -o out.h5")
