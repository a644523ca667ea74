"""A command's outputs: all are checked before its work, and each is then written whatever becomes of the others."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from fwdrec.cli.failures import Failures
from fwdrec.cli.inputs import check_chosen, needs_one
from fwdrec.cli.prospects import Prospect
from fwdrec.cli.targets import LOSSLESS, SERIES, WHOLE_GENOMES, WITH_POSITIONS, Target, targets_of
from fwdrec.cli.writers import write_result, writing_genome
from fwdrec.formats import trees_folder
from fwdrec.formats.chromosomes import Contig
from fwdrec.formats.sample_columns import check_contig
from fwdrec.support import arguments, files
from fwdrec.tree_sequence import TreeSequence, TreeSequenceSet, set_writers


class Outputs:
    """Checks names, formats and permissions at once, before any long work.

    `also_written` has the command's other files, by the option that names each. No two of them all may be the same.
    `chromosomes` are the names in a result that is a set, and `chosen` is the only one to write, if any.
    """

    def __init__(
        self,
        options: Any,
        contig: str | None = None,
        *,
        also_written: Mapping[str, Path | None] | None = None,
        chromosomes: Sequence[str] | None = None,
        chosen: str | None = None,
    ) -> None:
        # Lossless formats come first, so that they get whatever room and time are left.
        targets = targets_of(options.output, options.format)
        self.targets = sorted(targets, key=lambda target: target.kind not in LOSSLESS)
        self._placing = self._placing_of(options, contig if chromosomes is None else None)
        check_chosen(chosen, chromosomes)
        self.chosen = chosen
        whole = chromosomes if chosen is None else None
        if whole is not None:
            self._check_whole(whole)
        self._check_paths(also_written or {}, is_set=whole is not None)

    def _placing_of(self, options: Any, default_contig: str | None) -> dict[str, Any]:
        """The keywords that --contig and --position-offset give to the writers of VCF and PLINK."""
        if not any(target.kind in WITH_POSITIONS for target in self.targets):
            if options.contig is not None:
                raise ValueError("--contig names the chromosome in VCF and PLINK output, and there is none")
            if options.position_offset is not None:
                raise ValueError("--position-offset moves the positions in VCF and PLINK output, and there is none")
            return {}
        placing: dict[str, Any] = {}
        if options.position_offset is not None:
            placing["position_offset"] = arguments.whole("--position-offset", options.position_offset)
        if contig := options.contig or default_contig:
            placing["contig_id"] = check_contig(contig)
        return placing

    def _check_whole(self, names: Sequence[str]) -> None:
        if self._placing:
            raise needs_one("--contig and --position-offset apply to", names)
        for name, kind in self.targets:
            if kind not in WHOLE_GENOMES:
                raise needs_one(f"The output {name} holds", names)

    def _check_paths(self, also_written: Mapping[str, Path | None], *, is_set: bool) -> None:
        claims = [(f"{option} {path}", path) for option, path in also_written.items() if path is not None]
        claims += [(f"the output {target.name}", path) for target in self.targets for path in target.paths()]
        files.check_distinct(claims)
        if sum(target.name == "-" for target in self.targets) > 1:
            raise ValueError("Only one output can go to stdout")
        for target in self.targets:
            if target.kind == "trees" and is_set:
                trees_folder.check_replaceable(target.name)
                for owner, path in claims:
                    if Path(target.name).resolve() in path.resolve().parents:
                        raise ValueError(
                            f"{owner} cannot lie in the folder {target.name}, which is replaced as a whole"
                        )
            else:
                target.check_writable()

    def refuse_series(self, reason: str) -> None:
        """For a result that will have no time series."""
        for name, kind in self.targets:
            if kind in SERIES:
                raise ValueError(
                    f"The output {name} is for the time series of a monitor, but {reason}. For a table of the samples, "
                    f"end the name in individuals.{kind}"
                )

    def refuse_unfit(self, prospects: Sequence[Prospect]) -> None:
        """Refuse an output whose format cannot hold the coming result, which has a prospect for each chromosome."""
        for prospect in prospects:
            if self.chosen not in (None, prospect.contig.name):
                continue
            contig = prospect.contig._replace(
                name=self._placing.get("contig_id", prospect.contig.name),
                offset=self._placing.get("position_offset", prospect.contig.offset),
            )
            for name, kind in self.targets:
                with arguments.located(f"Cannot write {name}"):
                    if self.chosen and prospect.is_unsampled and kind in WITH_POSITIONS:
                        raise ValueError(f"none of the samples will have the chromosome {self.chosen}")
                    dataclasses.replace(prospect, contig=contig).check(kind)

    def write(self, result: TreeSequence | TreeSequenceSet) -> None:
        """Write every output that can be written, and then raise an error for those that could not."""
        if isinstance(result, TreeSequenceSet) and self.chosen:
            result = result[self.chosen]
        failures = Failures([target.name for target in self.targets])
        for target in self.targets:
            with failures.writing(target.name):
                write_result(result, target, self._placing)
        failures.report()

    @contextlib.contextmanager
    def streaming(self, contigs: Sequence[Contig]) -> Iterator[set_writers.Add]:
        """Yield a function that writes the next chromosome of a whole set to every output.

        An output that fails is dropped. Its error is raised once the others are whole, or as soon as none is left.
        """
        failures = Failures([target.name for target in self.targets])
        writers: list[_OpenWriter] = []

        def add(name: str, source: Any) -> None:
            for writer in writers:
                if writer.name not in failures:
                    with failures.writing(writer.name):
                        writer.add(name, source)
            if not failures.spared:
                failures.report()

        with contextlib.ExitStack() as unfinished:
            for target in self.targets:
                writers.append(_OpenWriter(target, contigs))
                unfinished.callback(writers[-1].abandon)
            yield add
            for writer in writers:
                with failures.writing(writer.name):
                    writer.finish()
        failures.report()


class _OpenWriter:
    """The writer of one output of a genome, which can end apart from the others. Ending it again does nothing."""

    def __init__(self, target: Target, contigs: Sequence[Contig]) -> None:
        self.name = target.name
        self._open = contextlib.ExitStack()
        self._add = self._open.enter_context(writing_genome(target, contigs))

    def add(self, name: str, source: Any) -> None:
        """Write a chromosome. An error passes through the writer, which names its file and removes what it wrote."""
        try:
            self._add(name, source)
        except Exception as error:
            self._open.__exit__(type(error), error, error.__traceback__)
            raise

    def finish(self) -> None:
        self._open.close()

    def abandon(self) -> None:
        """Remove what it wrote. The writer is not shown the reason, which it might blame on its own file."""
        self._open.__exit__(GeneratorExit, GeneratorExit(), None)
