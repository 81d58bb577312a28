"""The folder that a run writes its tables to, which may also hold its inputs and an earlier run's tables."""

import os
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bngm_core.export.archive import write_atomically
from bngm_core.runtime.errors import InputError, shown


def paths_among(*given: Any) -> tuple[Path, ...]:
    """The files that exist, among sources, choices or options and the lists of them."""
    values = [each for value in given for each in (value if isinstance(value, list | tuple) else [value])]
    # Not Path.is_file, which raises on a model's text for being too long a name.
    return tuple(Path(each) for each in values if isinstance(each, str | os.PathLike) and os.path.isfile(each))  # noqa: PTH113


@dataclass(frozen=True)
class Folder:
    path: Path
    inputs: tuple[Path, ...] = ()

    def holds_input(self, name: str) -> bool:
        return (self.path / name).exists() and any(map((self.path / name).samefile, self.inputs))

    def _spare_inputs(self, names: Iterable[str]) -> None:
        for name in filter(self.holds_input, names):
            raise InputError(
                f"{shown(self.path / name)} is an input, and a result of that name would replace it. Choose another "
                "folder, or rename the file.", "out",
            )  # fmt: skip

    def prepare(self, names: Iterable[str] = ()) -> None:
        """Make the folder and try writing in it, before the work, so that no fit is lost for want of a place."""
        self._spare_inputs(names)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.path).close()
        except OSError as error:
            raise InputError(f"'{self.path}' cannot be written: {error.strerror}. Choose another folder.") from None

    def write(self, files: Mapping[str, bytes]) -> None:
        self._spare_inputs(files)
        for name, content in files.items():
            write_atomically(self.path / name, content)
