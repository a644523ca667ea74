"""Random pairs of runs that must agree in distribution, unless one of them has warned.

`sketches` draws a model, `pairs` makes two ways to run it, and `judge` compares many replicates of each. No right value
is needed, so they find faults where neither theory nor a twin reaches. They use only the public API.
"""

from agreement.judge import examine
from agreement.pairs import KINDS, pair_of

__all__ = ["KINDS", "examine", "pair_of"]
