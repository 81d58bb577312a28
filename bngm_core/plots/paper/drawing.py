"""A figure as plain marks, which any library can draw.

Lengths are printer's points. A place is a complex number, x + iy, with y running down the page.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.plots.palette import Ink

MILLIMETRE = 72 / 25.4
MARGIN = 3.0


@dataclass(frozen=True)
class Page:
    """The room for a figure: its exact width, and its greatest height."""

    width: float
    height: float = 225 * MILLIMETRE


ONE_COLUMN, TWO_COLUMNS = Page(85 * MILLIMETRE), Page(175 * MILLIMETRE)


@dataclass(frozen=True, eq=False)
class Line:
    points: Array
    ink: Ink = Ink.TEXT
    width: float = 0.6
    dashes: tuple[float, ...] = ()
    hover: str = ""


@dataclass(frozen=True, eq=False)
class Shape:
    """A closed outline."""

    points: Array
    fill: Ink | None
    edge: Ink | None = None
    width: float = 0.6
    hover: str = ""
    node: str = ""  # the variable that it stands for


@dataclass(frozen=True, eq=False)
class Dots:
    points: Array
    radius: float
    ink: Ink = Ink.TEXT


@dataclass(frozen=True)
class Label:
    """One line of literal text. `place` is halfway up it."""

    text: str
    place: complex
    size: float
    align: Literal["left", "center", "right"] = "left"
    italic: bool = False
    ink: Ink = Ink.TEXT
    upright: bool = False  # turned to read from bottom to top

    @property
    def baseline(self) -> complex:
        return self.place + 0.35 * self.size * (1 if self.upright else 1j)


Mark: TypeAlias = Line | Shape | Dots | Label


@dataclass(frozen=True, eq=False)
class Drawing:
    width: float
    height: float
    marks: tuple[Mark, ...]  # from back to front
    caption: str
    complete: bool = True  # False if the page was too small for all that was asked for


def moved(marks: Iterable[Mark], by: complex) -> list[Mark]:
    return [
        replace(mark, place=mark.place + by) if isinstance(mark, Label) else replace(mark, points=mark.points + by)
        for mark in marks
    ]


def segment(start: complex, end: complex) -> Array:
    return np.array([start, end], complex)


def ring(centre: complex, radius: float) -> Array:
    return centre + radius * np.exp(2j * np.pi * np.arange(20) / 20)


def rectangle(left: float, top: float, right: float, bottom: float, rounding: float = 0.0) -> Array:
    left = left + rounding
    top = top + rounding
    right = right - rounding
    bottom = bottom - rounding
    corners = complex(right, bottom), complex(left, bottom), complex(left, top), complex(right, top)
    quarter = rounding * np.exp(1j * np.linspace(0, np.pi / 2, 7 if rounding else 1))
    return np.concatenate([corner + quarter * 1j**turn for turn, corner in enumerate(corners)])
