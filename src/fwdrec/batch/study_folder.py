"""The files of a study's replicates. None is believed unless it matches the replicate's seal."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from fwdrec.batch import seals, unsealed
from fwdrec.batch.manifest import REPLICATES, Manifest
from fwdrec.formats.delimited import delimited
from fwdrec.support import files
from fwdrec.support.errors import FileFormatError
from fwdrec.tree_sequence import TreeSequence, TreeSequenceSet

SUMMARY, SERIES = "tsv", "series.tsv"
"""The suffixes of a replicate's tables."""
_SEAL = "json"


class StudyFolder:
    """Each replicate has a table for each of the suffixes `tables`, and its whole result if there is a suffix `keep`.

    `model_of(index)` is the digest of a replicate's point of the grid. `adopted` counts the replicates of version 1
    that have been sealed on the strength of their contents.
    """

    def __init__(
        self, path: Path, manifest: Manifest, tables: list[str], keep: str | None, model_of: Callable[[int], str]
    ) -> None:
        self._path = path
        self._version = manifest.version
        self._study = seals.digest_of(manifest)
        self._tables = tables
        self._keep = keep
        self._model_of = model_of
        self.adopted = 0
        (path / REPLICATES).mkdir(exist_ok=True)

    def _file(self, index: int, suffix: str) -> Path:
        return self._path / REPLICATES / f"{index:06d}.{suffix}"

    def _sealed(self, index: int) -> dict[str, str]:
        """The checksums in a replicate's seal. There are none if that is missing, damaged or not its own."""
        seal = seals.read(self._file(index, _SEAL))
        if seal is None or seal.study != self._study or self._file(index, SUMMARY).name not in seal.checksums:
            return {}
        if seal.model != self._model_of(index):
            raise ValueError(
                f"{self._path} holds replicates of another model: a file that the grid names for replicate {index} has "
                f"changed. Choose another folder, or restore that file, or delete {self._file(index, _SEAL)}"
            )
        return seal.checksums

    def check_model(self, index: int) -> None:
        """Raise an error if this replicate is stored, and was made with other input files than those of today."""
        self._sealed(index)

    def check_manifest_is_its_own(self) -> None:
        """Raise an error if most of the stored replicates belong to another `study.json` than the folder's.

        They would otherwise all count as damaged, and be overwritten.
        """
        own = 0
        others = 0
        for summary in (self._path / REPLICATES).glob(f"*[0-9].{SUMMARY}"):
            path = summary.with_suffix(f".{_SEAL}")
            if (seal := seals.read(path)) is not None:
                own += seal.study == self._study
                others += seal.study != self._study
            elif not path.exists():  # only a folder of version 1 has replicates without seals
                own += self._version == 1
                others += self._version > 1
        if others > own:
            raise FileFormatError(
                f"Most replicates in {self._path} have no seal that fits its study.json, which may be that of another "
                "seed or release. Restore it, or choose another folder"
            )

    def _seal(self, index: int, checksums: dict[str, str]) -> None:
        seals.write(self._file(index, _SEAL), seals.Seal(self._study, self._model_of(index), checksums))

    def check_writable(self, index: int) -> None:
        files.check_writable(self._file(index, SUMMARY))

    def has_begun(self, index: int) -> bool:
        """Whether the replicate has been stored before, whatever has become of its files."""
        return any(os.path.lexists(self._file(index, suffix)) for suffix in (_SEAL, SUMMARY))

    def is_done(self, index: int, is_sound: Callable[[list[bytes], Path | None], bool]) -> bool:
        """Whether all of the replicate's files are as they were written.

        In a folder of version 1, `is_sound(tables, kept)` judges those that have no checksum yet, which then get one.
        """
        sealed = self._sealed(index)
        kept = self._file(index, self._keep) if self._keep else None
        tables = [self._file(index, suffix) for suffix in self._tables]
        paths = [*tables, kept] if kept else tables
        if any(sealed[path.name] != seals.checksum_at(path) for path in paths if path.name in sealed):
            return False
        if all(path.name in sealed for path in paths):
            return True
        if self._version > 1 or (not sealed and self._file(index, _SEAL).exists()):
            return False
        found = {path.name: checksum for path in paths if (checksum := seals.checksum_at(path))}
        if len(found) < len(paths) or not is_sound([path.read_bytes() for path in tables], kept):
            return False
        self._seal(index, sealed | found)
        self.adopted += not sealed
        return True

    def store(self, index: int, tables: dict[str, bytes], kept: TreeSequence | TreeSequenceSet | None) -> None:
        """Write a replicate, with its `tables` by suffix. It is done once its seal and all its files agree."""
        checksums = {self._file(index, suffix).name: seals.checksum_of(table) for suffix, table in tables.items()}
        earlier = self._sealed(index)
        if checksums.items() <= earlier.items():  # the same run again, so a result kept in another format still holds
            checksums = earlier
        else:  # were this to stop halfway, old and new files of version 1 could pass for one replicate
            self._file(index, SUMMARY).unlink(missing_ok=True)
        if kept is not None and self._keep:
            path = self._file(index, self._keep)
            kept.dump(path)
            checksums[path.name] = seals.checksum_at(path) or "unreadable"
        # The seal comes first, so that a summary without one is never of this version.
        self._seal(index, checksums)
        for suffix in sorted(tables, key=lambda suffix: suffix == SUMMARY):
            with files.replacing(self._file(index, suffix)) as temporary:
                temporary.write_bytes(tables[suffix])

    def _verified(self, index: int, suffix: str) -> bytes:
        """A replicate's table. It is checked again, since a study may have run for days since `is_done`."""
        path = self._file(index, suffix)
        table = path.read_bytes()
        if seals.checksum_of(table) != self._sealed(index).get(path.name):
            raise ValueError(f"{path} was changed while the study ran. The same command runs that replicate again")
        # Version 1 wrote text that starts like a formula as it was.
        return delimited(unsealed.parsed(table)) if self._version == 1 else table

    def gather(self, path: Path, suffix: str, header: Sequence[Any], indexes: Iterable[int]) -> None:
        """Join the tables of these replicates, which are done, in one file."""
        with files.replacing(path) as temporary, temporary.open("wb") as table:
            table.write(delimited([header]))
            for index in indexes:
                table.write(self._verified(index, suffix))
