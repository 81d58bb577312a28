"""What the figures share: names on several lines, legends and the ticks of an axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.drawing import MARGIN, Label, Mark, Shape, moved, ring
from bngm_core.plots.paper.lettering import LEADING, text_width, wrapped

SMALL = 7.0  # the size of legends and ticks
SAMPLE = 18.0  # the width of a legend's sample
BADGE = 7.5  # the breadth of the ring round a verdict's letter
EXPONENT = 5.5  # the size of a power of ten


@dataclass(frozen=True)
class TextBlock:
    """Text on one or more lines."""

    lines: tuple[str, ...]
    size: float
    italic: bool = False

    @classmethod
    def of(cls, text: str, size: float, room: float, italic: bool = False, longest_word: float = 0.0) -> "TextBlock":
        return cls(wrapped(text, size, italic, room, longest_word), size, italic)

    @property
    def width(self) -> float:
        return max(text_width(line, self.size, self.italic) for line in self.lines)

    @property
    def height(self) -> float:
        return len(self.lines) * self.size * LEADING

    def labels(
        self, place: complex, align: Literal["left", "center", "right"] = "left", upright: bool = False
    ) -> list[Mark]:
        """`place` is halfway up the block."""
        steps = (np.arange(len(self.lines)) - (len(self.lines) - 1) / 2) * self.size * LEADING
        return [
            Label(line, place + step * (1 if upright else 1j), self.size, align, self.italic, upright=upright)
            for line, step in zip(self.lines, steps.tolist(), strict=True)
        ]


@dataclass(frozen=True)
class Key:
    """An entry of a legend. Its sample runs from 0 to SAMPLE along the x axis."""

    text: str
    sample: Sequence[Mark] = ()


def legend(groups: Sequence[Sequence[Key]], top: float, width: float) -> tuple[list[Mark], float]:
    """The marks and their lowest y. Each group starts a line."""
    marks: list[Mark] = []
    for group in filter(None, groups):
        x, tallest = MARGIN, 0.0
        for key in group:
            indent = SAMPLE + 4 if key.sample else 0
            block = TextBlock.of(key.text, SMALL, width - 2 * MARGIN - indent)
            if x > MARGIN and x + indent + block.width > width - MARGIN:
                x, top, tallest = MARGIN, top + tallest, 0.0
            middle = complex(x, top + block.height / 2 + 2)
            marks += moved(key.sample, middle) + block.labels(middle + indent)
            x = x + indent + block.width + 9
            tallest = max(tallest, block.height + 4)
        top += tallest
    return marks, top


def badge(letter: str, place: complex, ink: Ink) -> list[Mark]:
    return [Shape(ring(place, BADGE / 2), Ink.PAPER, ink, 0.8), Label(letter, place, 6, "center")]


def round_ticks(low: float, high: float, most: int) -> Array:
    """At most this many round numbers within a range."""
    from matplotlib.ticker import MaxNLocator  # slow to import

    ticks = MaxNLocator(max(most - 1, 1), steps=[1, 2, 5, 10], min_n_ticks=min(most, 2)).tick_values(low, high)
    slack = 1e-9 * (high - low)
    ticks = np.where(abs(ticks) < slack, 0.0, ticks)
    return ticks[(ticks >= low - slack) & (ticks <= high + slack)]


def number_text(value: float, powers: bool = False) -> str:
    """An exponent follows ^, for `tick_labels` to raise: few fonts have all of the raised digits."""
    if not powers or value == 0:
        return np.format_float_positional(value + 0.0, 10, fractional=False, trim="-").replace("-", "−")
    digits, power = f"{value:.6e}".split("e")
    factor = "" if float(digits) == 1 else f"{number_text(float(digits))}×"
    return f"{factor}10^{number_text(int(power))}"


def tick_texts(ticks: Array) -> list[str]:
    """All with powers of ten, if that saves room."""
    plain, powers = ([number_text(tick, each) for tick in ticks] for each in (False, True))
    longest = max(map(len, plain), default=0)
    return powers if longest > 4 and max(map(len, powers)) <= longest else plain


def tick_width(text: str) -> float:
    base, _, exponent = text.partition("^")
    return text_width(base, SMALL) + text_width(exponent, EXPONENT)


def tick_labels(text: str, end: complex) -> list[Mark]:
    """`end` is at the right of the text."""
    base, _, exponent = text.partition("^")
    joint = end - text_width(exponent, EXPONENT)
    return [Label(base, joint, SMALL, "right"), *([Label(exponent, joint - 2.2j, EXPONENT)] if exponent else [])]
