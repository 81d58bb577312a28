"""Fonts, the width of text, and the names that the user wants shown."""

import threading
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

# The first three have the same widths, and journals ask for them. The last comes with Matplotlib, and is wider.
FAMILIES = ("Arial", "Helvetica", "Liberation Sans", "DejaVu Sans")
UNREADABLE = OSError, RuntimeError, ValueError  # from a font that is damaged, or has only bitmaps
LEADING = 1.18
# Matplotlib's settings and fonts belong to the whole process.
MATPLOTLIB = threading.RLock()


@dataclass(frozen=True)
class Name:
    """How a variable is shown."""

    variable: str
    text: str
    italic: bool = False


Names = tuple[Name, ...]


def name_of(variable: str, names: Names = ()) -> Name:
    name = next((each for each in names if each.variable == variable), Name(variable, variable))
    return Name(variable, printable(name.text) or printable(variable), name.italic)


def printable(text: str) -> str:
    """On one line, and without the control characters that XML forbids."""
    spaced = "".join(" " if unicodedata.category(each) in ("Cc", "Cs", "Cn") else each for each in text)
    return " ".join(unicodedata.normalize("NFC", spaced).split())


@cache
def _installed(rescan: bool) -> list[str]:
    """Matplotlib lists the fonts once and for ever, so without `rescan` it misses those installed since."""
    from matplotlib.font_manager import findSystemFonts, fontManager  # slow to import

    for path in sorted(set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}) if rescan else ():
        with suppress(*UNREADABLE):
            fontManager.addfont(path)
    regular = {font.name for font in fontManager.ttflist if font.weight in (400, 500)}
    found = {name for name in regular if "LastResort" not in name.replace(" ", "")}  # it has a box for everything
    others = sorted(found - set(FAMILIES), key=lambda name: ("Sans" not in name, name))
    return [name for name in FAMILIES if name in found] + others


def _font(family: str, italic: bool) -> Any:
    from matplotlib.font_manager import FontProperties, findfont, get_font

    return get_font(findfont(FontProperties(family=[family], style="italic" if italic else "normal")))


@cache
def _glyph(character: str, italic: bool) -> tuple[str | None, float]:
    """The first family that has a character, and its width there at size 1."""
    from matplotlib.ft2font import LoadFlags

    with MATPLOTLIB:
        for family in (each for rescan in (False, True) for each in _installed(rescan)):
            with suppress(*UNREADABLE):
                font = _font(family, italic)
                if font.get_char_index(ord(character)):
                    font.set_size(100, 72)
                    return family, font.load_char(ord(character), LoadFlags.NO_HINTING).linearHoriAdvance / 65536 / 100
    return None, 1.0


def families_for(text: str, italic: bool) -> list[str]:
    return list(dict.fromkeys(filter(None, (_glyph(character, italic)[0] for character in f"a{text}"))))


def is_truetype(text: str, italic: bool) -> bool:
    """Whether all of its fonts have TrueType outlines, whose "maxp" table is of version 1, and not PostScript ones."""
    with MATPLOTLIB:
        tables = [_font(family, italic).get_sfnt_table("maxp") for family in families_for(text, italic)]
    return all(table and table["version"][0] == 1 for table in tables)


def has_font(text: str, italic: bool) -> bool:
    return all(_glyph(character, italic)[0] for character in text)


def text_width(text: str, size: float, italic: bool = False) -> float:
    return size * sum(_glyph(character, italic)[1] for character in text)


def _pieces(text: str, size: float, italic: bool, room: float) -> Iterator[str]:
    """Parts after which a line may end. A word breaks only if it is longer than a line."""
    start = 0
    for end, character in enumerate(text, 1):
        if character in " _-./;" or end == len(text):
            word, start = text[start:end], end
            yield from [word] if text_width(word.rstrip(), size, italic) <= room else word


@lru_cache(maxsize=4096)
def wrapped(text: str, size: float, italic: bool, room: float, longest_word: float = 0.0) -> tuple[str, ...]:
    """Lines no wider than `room`, or than one word of up to `longest_word`. No name is cut short."""
    pieces = list(_pieces(text, size, italic, max(room, longest_word)))
    room = max([room, *(text_width(piece.rstrip(), size, italic) for piece in pieces)])
    lines = [""]
    for piece in pieces:
        if lines[-1] and text_width((lines[-1] + piece).rstrip(), size, italic) > room:
            lines.append("")
        lines[-1] += piece
    return tuple(line.strip() for line in lines)
