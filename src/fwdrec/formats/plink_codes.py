"""The codes by which PLINK knows chromosomes, and the flags that it needs to read them.

Without a flag PLINK takes a genome for human: 23 is X, 24 is Y and 26 is MT. `--chr-set N` makes the numbers up to N
autosomes, and moves X, Y and MT behind them. Their letters are right for any N, so those are what we write.
"""

import re
import warnings
from collections.abc import Iterable, Sequence

from fwdrec.formats.chromosomes import Contig
from fwdrec.formats.sample_columns import escaped

_HUMAN_AUTOSOMES = 22
_MOST_AUTOSOMES = 95
"""The largest number that `--chr-set` takes."""

_LETTERS = {"X": "X", "Y": "Y", "maternal": "MT"}
_NUMBER = re.compile(r"(?:chr)?0*([1-9][0-9]?)", re.IGNORECASE)
_RESERVED = re.compile(r"(chr)?(0?(x|y|xy|m|mt)|par[12]|[0-9]+)", re.IGNORECASE)
"""Names that PLINK would take for one of its own codes."""


def _number(name: str) -> int | None:
    found = _NUMBER.fullmatch(name)
    return int(found[1]) if found and int(found[1]) <= _MOST_AUTOSOMES else None


def _is_autosome(contig: Contig) -> bool:
    return contig.inheritance in (None, "autosome")


def _own_code(contig: Contig) -> str | None:
    """Return the code that a chromosome's inheritance or number gives it, if there is one."""
    if not _is_autosome(contig):
        return _LETTERS.get(str(contig.inheritance))
    letters = contig.name.upper().removeprefix("CHR")
    if contig.inheritance is None and letters in ("X", "Y", "M", "MT"):
        return "MT" if letters == "M" else letters
    number = _number(contig.name)
    return None if number is None else str(number)


def _by_name(name: str) -> str:
    """Return the code of an extra chromosome, which PLINK reads as it stands."""
    return "contig_" * bool(_RESERVED.fullmatch(name)) + escaped(name, r"\s")


def lone_code(contig: Contig) -> str:
    """Return the code of a chromosome that is written without the rest of its genome."""
    return _own_code(contig) or _by_name(contig.name)


def chromosome_codes(contigs: Sequence[Contig]) -> dict[str, str]:
    """Return the code of each chromosome of a genome, by its name.

    Autosomes without a number take the free ones, if the whole genome then fits within a human's 22. Z and W never
    do. Nor can they be X and Y, since PLINK would then treat the wrong sex as haploid.
    """
    owners: dict[str, str] = {}
    for contig in contigs:
        if code := _own_code(contig):
            owners.setdefault(code, contig.name)
    codes = {name: code for code, name in owners.items()}
    unnumbered = [contig.name for contig in contigs if _is_autosome(contig) and contig.name not in codes]
    free = [str(number) for number in range(1, _HUMAN_AUTOSOMES + 1) if str(number) not in owners]
    if len(unnumbered) <= len(free) and _highest(owners) <= _HUMAN_AUTOSOMES:
        codes |= dict(zip(unnumbered, free, strict=False))
    taken = {contig.name for contig in contigs}
    for contig in contigs:
        if contig.name not in codes:
            code = _by_name(contig.name)
            while code != contig.name and code in taken:  # another chromosome is called contig_X, say
                code += "_"
            taken.add(code)
            codes[contig.name] = code
    return codes


def _highest(codes: Iterable[str]) -> int:
    return max((_number(code) or 0 for code in codes), default=0)


def tell_flags(codes: Iterable[str]) -> None:
    """Give a warning with the flags that PLINK needs for these codes, if it needs any."""
    codes = list(codes)
    flags = []
    reasons = []
    if (highest := _highest(codes)) > _HUMAN_AUTOSOMES:
        flags.append(f"--chr-set {highest}")
        reasons.append("it takes the chromosomes 23, 24 and 26 for a human's X, Y and MT")
    if extra := [code for code in codes if not _RESERVED.fullmatch(code)]:
        flags.append("--allow-extra-chr")
        reasons.append(f"it has no code for the chromosome {extra[0]}")
    if flags:
        warnings.warn(f"Give PLINK the flags {' '.join(flags)}: {', and '.join(reasons)}", stacklevel=3)
