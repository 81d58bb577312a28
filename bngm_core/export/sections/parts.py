"""What a section is made of. A page, the report and the command line each show these parts in their own way."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pandas as pd
import plotly.graph_objects as go

from bngm_core.analysis.surfaces import runs_holding
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.export.figures import Drawn


@dataclass(frozen=True)
class Said:
    """What these data show. The command line prints it."""

    lines: Sequence[str]
    warning: bool = False
    verdicts: Sequence[str] = ()  # if given, one for each line

    def marked(self, mark: Callable[[str], str] = "[{}]".format, escape: Callable[[str], str] = str) -> list[str]:
        """The lines, each after its verdict."""
        marks = [f"{mark(each)} " for each in self.verdicts] or [""] * len(self.lines)
        return [own + escape(line) for own, line in zip(marks, self.lines, strict=True)]


@dataclass(frozen=True)
class Table:
    name: str  # of its file
    frame: pd.DataFrame
    shown: pd.DataFrame | None = None  # what a reader sees of it, if not all


@dataclass(frozen=True)
class Chart:
    name: str  # of its file
    make: Callable[[], go.Figure | None]
    caption: str


# Figures in a tuple stand side by side. Plain text explains the method, whatever the data.
Part: TypeAlias = Said | Table | Chart | Drawn | tuple[Drawn, ...] | str
MOST_PICKED = 12


@dataclass(frozen=True)
class Picker:
    """How a section chooses what to show. On a page each choice is a widget; here it is `given`, or the usual one."""

    given: Mapping[str, Any] = field(default_factory=dict)

    def one(self, name: str, label: str, options: Mapping[str, Any]) -> Any:
        """`options` are by their titles, and the first is the usual one."""
        return self.given.get(name, next(iter(options.values())))

    def each(self, name: str, label: str, options: Mapping[str, Any], count: int) -> list[Any]:
        """The first `count`, where a page shows one at a time."""
        return list(options.values())[:count]

    def some(self, name: str, label: str, names: Sequence[str], count: int) -> list[str]:
        """Where a page shows `count` at first."""
        return list(names[: max(count, MOST_PICKED)])

    def replicate(self, series: Series, needed: Sequence[str] = (), name: str = "replicate shown") -> str | None:
        """At first, one that was treated and holds most species. With `needed`, only those that hold these."""
        fullest = runs_holding(series, needed or series.targets)
        offered = fullest if needed else [*fullest, *series.replicates]
        return self.one(name, "Replicate", {each: each for each in offered}) if offered else None


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    parts: Callable[[Fit, Picker], Iterable[Part]]
    place: str = ""  # the row of tabs in which the dashboard shows it. Without one, a page asks for it by name
    when: Callable[[Fit], object] = lambda fit: True
    flag: str = ""  # the command line tells it with this flag
    checks: Sequence[str] = ()  # it is shown everywhere once the fit holds one of these tables, and not before
    slow: bool = False  # the report leaves it out for a large community

    def applies(self, fit: Fit) -> bool:
        return any(name in fit.table_names for name in self.checks) if self.checks else bool(self.when(fit))


def in_replicate(replicate: str | None) -> str:
    """For the end of a caption."""
    return f" Replicate {replicate}." if replicate else ""
