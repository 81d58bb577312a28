"""A visitor's files with the choices made on them, and their reading, which is remembered."""

import hashlib
import io
import secrets
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import pandas as pd

from bngm_core.data.series import Series
from bngm_core.export.renaming import renamed
from bngm_core.reading.choices import AS_READ, as_list
from bngm_core.reading.describe import Outline, outlined
from bngm_core.reading.read import Reading, read
from bngm_core.runtime.errors import InputError, Note
from bngm_core.text.cautions import open_questions

Value = TypeVar("Value")
# Choices that name some of the uploads, and never a path.
FILE_CHOICES = ("sample_file", "taxonomy_file", "events", "dilutions")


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

    def copy(self) -> "Dataset":
        return replace(self, files=list(self.files), choices=deepcopy(self.choices), _stages=dict(self._stages))

    @property
    def tables(self) -> list[Upload]:
        """The files of abundances."""
        others = [each for role in FILE_CHOICES for each in self.having(role)]
        return [each for each in self.files if each not in others]

    def having(self, role: str) -> list[Upload]:
        if role == "driver_file":
            return [self.driver_file] if self.driver_file else []
        return [each for name in as_list(self.choices.get(role) or []) for each in self.files if each.name == name]

    def attach(self, role: str, uploads: Upload | list[Upload]) -> None:
        """Add tables of samples, or the one table of another role."""
        for upload in as_list(uploads):
            if role == "driver_file":
                self.driver_file = upload
                continue
            while upload.name in [each.name for each in self.files]:
                upload = Upload(f"other {upload.name}", upload.content)
            self.files.append(upload)
            self.choices[role] = [*self.choices.get(role, []), upload.name] if role == "sample_file" else upload.name

    def detach(self, role: str) -> None:
        self.files = [each for each in self.files if each not in self.having(role)]
        self.choices.pop(role, None)
        self.driver_file = None if role == "driver_file" else self.driver_file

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

    @property
    def _key(self) -> str:
        return repr(([each.digest for each in [*self.files, self.driver_file] if each], sorted(self.made.items())))

    @property
    def stamp(self) -> str:
        return self._key + repr(self.renames)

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

    def _reading(self) -> Reading | InputError:
        def make() -> Reading:
            opened = {role: [each.open() for each in self.having(role)] for role in (*FILE_CHOICES, "driver_file")}
            others = {role: files if role == "sample_file" else files[0] for role, files in opened.items() if files}
            # Dilutions may be typed in, as {time: factor}.
            made = {name: each for name, each in self.made.items() if name not in opened or isinstance(each, dict)}
            return read([each.open() for each in self.tables], made | others)

        return self._stage("reading", self._key, make)

    def outline(self) -> Outline:
        reading = self._reading()
        found = self._stage("outline", self._key, lambda: outlined(reading)) if isinstance(reading, Reading) else None
        return found if isinstance(found, Outline) else Outline()

    def as_read(self) -> Series | InputError:
        """Under the file's own names."""
        reading = self.fixed or self._reading()
        return reading.series if isinstance(reading, Reading) else reading

    def series(self) -> Series | InputError:
        if isinstance(read := self.as_read(), InputError):
            return read
        return self._stage("renamed", self.stamp, lambda: renamed(read, self.renames))

    def _open(self) -> list[Note]:
        notes = open_questions(getattr(self.as_read(), "notes", ())) if self.files else []
        return [note for note in notes if note.text not in self.accepted]

    def doubts(self) -> list[Note]:
        """On the roles of columns. They are shown in the table, and running confirms them."""
        return [note for note in self._open() if note.answers[0].label == AS_READ]

    def questions(self) -> list[Note]:
        """Those that change what the data mean, and so are answered before any fit."""
        return [note for note in self._open() if note.answers[0].label != AS_READ]
