"""What can go wrong, what the user is told along the way, and the checks of arguments that all layers share."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

NoteKind = Literal["read", "changed", "warning"]


@dataclass(frozen=True)
class Answer:
    """One way to settle a question on how to read a file: the choices to make, and the words on its button."""

    label: str
    choices: Mapping[str, Any]


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the remedy.

    `choice` names the option that would settle the matter, where one would, and `answers` are its likely values.
    `columns` are those of the file that are at fault.
    """

    def __init__(
        self, message: str, choice: str | None = None, answers: Iterable[Answer] = (), columns: Iterable[str] = ()
    ) -> None:
        super().__init__(message)
        self.choice = choice
        self.answers = tuple(answers)
        self.columns = tuple(columns)

    def within(self, file: str) -> "InputError":
        """The same error, for when several files are read."""
        return InputError(f"{shown(file)}: {self}", self.choice, self.answers, self.columns)


class NotFitted(Exception):
    """The state-space model gave no result that can be trusted. The message says why."""


class Cancelled(Exception):
    """The work was stopped, because the event `stop` was set or the user clicked Cancel."""


@dataclass(frozen=True)
class Note:
    """One sentence or two on how the data were read, how they were changed, or why to take care.

    The text is for people. Programs go by `code`, and by `fields`, which holds only what JSON can.
    """

    kind: NoteKind
    text: str
    code: str = ""
    fields: Mapping[str, Any] = field(default_factory=dict, compare=False)
    answers: tuple[Answer, ...] = field(default=(), compare=False)  # if the note is also a question


def listing(items: Iterable[object], most: int = 8, quote: bool = True) -> str:
    """'a', 'b' and 'c', cut short when there are many."""
    words = [shown(item) if quote else str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def shown(item: object) -> str:
    """A user's text in quotes, short enough for a message."""
    text = str(item)
    return f"'{text if len(text) <= 60 else text[:57] + '...'}'"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def match(name: str, available: Sequence[str], choice: str, noun: str = "column") -> str:
    """The name among `available` that the user means, whatever its surrounding spaces and letter case."""
    wanted = str(name).strip()
    if wanted in available:
        return wanted
    alike = [each for each in available if each.casefold().split() == wanted.casefold().split()]
    if len(alike) == 1:
        return alike[0]
    raise InputError(f"There is no {noun} named {shown(wanted)}. Choose among {listing(available, 25)}.", choice)


def more_than(values: Any, most: int) -> bool:
    """Whether `values` has more than `most` items. A range is not expanded, since it could exhaust the memory."""
    if isinstance(values, range):
        return bool(values[most:])
    if isinstance(values, list | tuple):
        return len(values) > most or any(more_than(each, most) for each in values if isinstance(each, range))
    return bool(getattr(values, "size", 1) > most)


def whole_number(value: Any, name: str, least: int, most: int) -> int:
    """The argument `name` as an int. Raises InputError unless it is a whole number from `least` to `most`."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not least <= value <= most or value % 1:
        raise InputError(f"{name} is {shown(value)}. Give a whole number from {least:,} to {most:,}.")
    return int(value)
