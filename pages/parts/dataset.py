"""A visitor's files with the choices made on them, read in stages that are each remembered."""

import hashlib
import io
import secrets
from collections.abc import Callable, Collection, Iterable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import pandas as pd

from bngm_core.data.series import Series
from bngm_core.export.renaming import renamed
from bngm_core.reading.choices import Choices, Companions, as_list
from bngm_core.reading.layout.read import open_table
from bngm_core.reading.layout.table import Table
from bngm_core.reading.read import build_series, open_records
from bngm_core.reading.records.records import Records
from bngm_core.runtime.errors import InputError, Note
from bngm_core.text.cautions import open_questions

Value = TypeVar("Value")
TABLE_CHOICES = ("sheet", "header_row", "separator", "encoding", "layout", "decimal", "missing", "sample_file")
# Choices that name some of the uploads, and never a path.
FILE_CHOICES = ("sample_file", "taxonomy_file", "events", "dilutions")
# These act on the records, so a large file need not be read again for them.
LATE_CHOICES = ("top", "window", "combine", "zeros", "detection_limit", "rates_per", "backward")


@dataclass(frozen=True)
class Upload:
    name: str
    content: bytes

    def open(self) -> io.BytesIO:
        file = io.BytesIO(self.content)
        file.name = self.name
        return file

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


@dataclass
class Dataset:
    files: list[Upload]  # the data, and the tables that `choices` give another role
    choices: dict[str, Any] = field(default_factory=dict)
    driver_file: Upload | None = None
    origin: str = ""
    truth: pd.DataFrame | None = None  # the true effects of a simulated sample
    fixed: Series | None = None  # of a saved analysis that came without its files
    renames: dict[str, str] = field(default_factory=dict)  # the user's name for a variable of the file
    accepted: list[str] = field(default_factory=list)  # the questions that the user chose to leave as they were read
    key: str = field(default_factory=lambda: secrets.token_hex(6))  # the id of its analysis
    _stages: dict[str, tuple[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if isinstance(name := self.choices.get("species_column"), str):  # as older saved analyses have it
            self.choices["species_column"] = [name]

    def copy(self) -> "Dataset":
        return replace(self, files=list(self.files), choices=deepcopy(self.choices), _stages=dict(self._stages))

    @property
    def tables(self) -> list[Upload]:
        """The files of abundances."""
        others = [each for role in FILE_CHOICES for each in self.having(role)]
        return [each for each in self.files if each not in others]

    def having(self, role: str) -> list[Upload]:
        return [each for name in as_list(self.choices.get(role) or []) for each in self.files if each.name == name]

    def attach(self, role: str, uploads: list[Upload]) -> None:
        """Add tables of samples, or replace the one table of another role."""
        if role != "sample_file":
            self.detach(role)
        for upload in uploads:
            while upload.name in [each.name for each in self.files]:
                upload = Upload(f"other {upload.name}", upload.content)
            self.files.append(upload)
            self.choices[role] = [*self.choices.get(role, []), upload.name] if role == "sample_file" else upload.name

    def detach(self, role: str) -> None:
        self.files = [each for each in self.files if each not in self.having(role)]
        self.choices.pop(role, None)

    @property
    def names(self) -> list[str]:
        return list(self.fixed.files) if self.fixed else [each.name for each in self.tables]

    @property
    def made(self) -> dict[str, Any]:
        """The choices, without those that are left to detection."""
        return {
            name: value
            for name, value in list(self.choices.items())  # other threads ask too
            if value not in (None, "", [], {}) or (name in ("species", "replicate") and value == [])
        }

    def reading(self, among: Collection[str] | None = None) -> Choices:
        made = {name: value for name, value in self.made.items() if name not in FILE_CHOICES}
        return Choices(**{name: value for name, value in made.items() if among is None or name in among})

    def _companions(self) -> Companions:
        samples, taxonomy, events, dilutions = ([each.open() for each in self.having(role)] for role in FILE_CHOICES)
        drivers = self.driver_file and self.driver_file.open()
        stated = self.choices.get("dilutions")  # they may be typed in, as {time: factor}
        diluted = stated if isinstance(stated, dict) else next(iter(dilutions), None)
        return Companions(drivers, samples or None, next(iter(taxonomy), None), next(iter(events), None), diluted)

    def _key(self, names: Iterable[str]) -> str:
        files = [each.digest for each in [*self.files, self.driver_file] if each]
        return repr((files, sorted((name, self.made[name]) for name in names if name in self.made)))

    @property
    def stamp(self) -> str:
        return self._key(self.made) + repr(self.renames)

    @property
    def stages_read(self) -> list[str]:
        return [key for key, _ in list(self._stages.values())]

    def _stage(self, name: str, key: str, make: Callable[[], Value]) -> Value | InputError:
        if self._stages.get(name, ("",))[0] != key:
            try:
                self._stages[name] = key, make()
            except InputError as error:
                self._stages[name] = key, error.with_traceback(None)
        return self._stages[name][1]

    def table(self) -> Table | InputError:
        """The first file's table."""

        def make() -> Table:
            return open_table(self.tables[0].open(), self.reading(TABLE_CHOICES), self._companions().samples)

        return self._stage("table", self._key(TABLE_CHOICES), make)

    def records(self) -> Records | InputError:
        early = [name for name in self.made if name not in LATE_CHOICES]

        def make() -> Records:
            return open_records([each.open() for each in self.tables], self.reading(early), self._companions())

        return self._stage("records", self._key(early), make)

    def as_read(self) -> Series | InputError:
        """Under the file's own names."""
        if self.fixed:
            return self.fixed
        records = self.records()
        if isinstance(records, InputError):
            return records
        return self._stage("series", self._key(self.made), lambda: build_series(records, self.reading(), self.names))

    def series(self) -> Series | InputError:
        if isinstance(read := self.as_read(), InputError):
            return read
        return self._stage("renamed", self.stamp, lambda: renamed(read, self.renames))

    def questions(self) -> list[Note]:
        """Those that change what the data mean, and so are answered before any fit."""
        if isinstance(read := self.as_read(), InputError) or not self.files:
            return []
        return [note for note in open_questions(read.notes) if note.text not in self.accepted]
