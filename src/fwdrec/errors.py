"""The errors that fwdrec raises besides plain `ValueError` and `TypeError`."""


class TableError(ValueError):
    """Tables break one of their rules. The message names the row and the rule."""


class FileFormatError(ValueError):
    """A file is damaged, ambiguous or not of the expected kind."""


class SimulationError(ValueError):
    """A valid model cannot run to its end, for example because a population dies out."""
