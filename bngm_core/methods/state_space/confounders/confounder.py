"""What every confounder provides."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bngm_core.methods.state_space.grid import Grid
from bngm_core.methods.state_space.parts import Part
from bngm_core.runtime.errors import listing


@dataclass(frozen=True)
class Confounder:
    """A part of the model that can explain what would otherwise pass for links."""

    name: str
    part: Callable[[Grid], Part | None]  # None where the series cannot show it
    sentence: Callable[[Sequence[str]], str]  # for the targets in which it was found
    method: str  # for the methods paragraph
    needs: str = ""  # of the series
    in_laboratory: bool = False  # whether it is fitted there unasked
    unrecorded: bool = False  # it is inferred from the species alone, so it can be an ambiguous link's rival


def subject(names: Sequence[str], one: str, several: str) -> str:
    """The names, and the words that agree with their number."""
    return f"{listing(names, 6, quote=False)} {several if names[1:] else one}"
