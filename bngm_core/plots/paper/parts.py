"""What the figures share: names on several lines, legends and the badges of verdicts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.drawing import MARGIN, SMALL, Artist, label, markers, moved
from bngm_core.plots.paper.lettering import LEADING, text_width, wrapped

SAMPLE = 18.0  # the width of a legend's sample
BADGE = 7.5  # the breadth of the ring round a verdict's letter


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

    def labels(self, place: complex, align: str = "left", upright: bool = False) -> list[Artist]:
        """`place` is halfway up the block."""
        steps = (np.arange(len(self.lines)) - (len(self.lines) - 1) / 2) * self.size * LEADING
        return [
            label(line, place + step * (1 if upright else 1j), self.size, align, self.italic, upright=upright)
            for line, step in zip(self.lines, steps.tolist(), strict=True)
        ]


@dataclass(frozen=True)
class Key:
    """An entry of a legend. Its sample runs from 0 to SAMPLE along the x axis."""

    text: str
    sample: Sequence[Artist] = ()


def legend(groups: Sequence[Sequence[Key]], top: float, width: float) -> tuple[list[Artist], float]:
    """The artists and their lowest y. Each group starts a line, and keys flow on, which Matplotlib's cannot."""
    marks: list[Artist] = []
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


def badge(letter: str, place: complex, ink: Ink, hover: str = "") -> list[Artist]:
    return [markers([place], "o", BADGE, Ink.PAPER, ink, hover), label(letter, place, 6, "center")]


def number_text(value: float) -> str:
    return np.format_float_positional(value + 0.0, 10, fractional=False, trim="-").replace("-", "−")
