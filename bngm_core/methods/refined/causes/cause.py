"""What every cause provides."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bngm_core.errors import listing
from bngm_core.methods.refined.grid import Grid
from bngm_core.methods.refined.parts import Part


@dataclass(frozen=True)
class Cause:
    """One whose part has hidden states makes candidates of its own, as likely beforehand as those without it.

    Any other is in every candidate, and its groups are switched on and off as the links are.
    """

    name: str
    part: Callable[[Grid], Part | None]  # None where the series cannot show it
    sentence: Callable[[Sequence[str]], str]  # for the targets in which it was found
    method: str  # for the methods paragraph
    needs: str = ""  # of the series


def subject(names: Sequence[str], one: str, several: str) -> str:
    """The names, and the words that agree with their number."""
    return f"{listing(names, 6, quote=False)} {several if names[1:] else one}"
