"""A visitor's files with the choices made on them, read in stages that are each remembered."""

import hashlib
import io
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import pandas as pd

from bngm_core.errors import InputError
from bngm_core.reading.choices import Choices
from bngm_core.reading.layout.table import Table
from bngm_core.reading.read import build_series, open_records, open_table
from bngm_core.reading.records.records import Records
from bngm_core.series.series import Series

Value = TypeVar("Value")
TABLE_CHOICES = ("sheet", "header_row", "separator", "encoding", "layout", "decimal", "missing")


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
    files: list[Upload]
    choices: dict[str, Any] = field(default_factory=dict)
    driver_file: Upload | None = None
    origin: str = ""
    truth: pd.DataFrame | None = None  # the true effects of a simulated sample
    fixed: Series | None = None  # of a saved analysis that came without its files
    _stages: dict[str, tuple[str, Any]] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return list(self.fixed.files) if self.fixed else [each.name for each in self.files]

    @property
    def made(self) -> dict[str, Any]:
        """The choices, without those that are left to detection."""
        return {
            name: value
            for name, value in self.choices.items()
            if value not in (None, "", [], {}) or (name == "species" and value == [])
        }

    @property
    def stamp(self) -> str:
        files = [each.digest for each in [*self.files, self.driver_file] if each]
        return repr((files or id(self), sorted(self.made.items())))

    def _stage(self, name: str, key: str, make: Callable[[], Value]) -> Value | InputError:
        if self._stages.get(name, ("",))[0] != key:
            try:
                self._stages[name] = key, make()
            except InputError as error:
                self._stages[name] = key, error.with_traceback(None)
        return self._stages[name][1]

    def table(self) -> Table | InputError:
        """The first file's table."""
        choices = {name: value for name, value in self.made.items() if name in TABLE_CHOICES}
        return self._stage("table", repr(choices), lambda: open_table(self.files[0].open(), Choices(**choices)))

    def records(self) -> Records | InputError:
        def make() -> Records:
            drivers = self.driver_file and self.driver_file.open()
            return open_records([each.open() for each in self.files], Choices(**self.made), drivers)

        return self._stage("records", self.stamp, make)

    def series(self) -> Series | InputError:
        if self.fixed:
            return self.fixed
        records = self.records()
        if isinstance(records, InputError):
            return records
        return self._stage("series", self.stamp, lambda: build_series(records, Choices(**self.made), self.names))
