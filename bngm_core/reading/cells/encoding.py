"""From bytes to text. A file that is not Unicode does not say its code page, so the likely ones are offered."""

import codecs
import re
import unicodedata
from contextlib import suppress

import charset_normalizer

from bngm_core.reading.names import VOCABULARY
from bngm_core.runtime.errors import Answer, InputError, Note, shown

MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8-sig"}
MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
ALPHABETS = {page: text.split() for pages, text in VOCABULARY["alphabets"].items() for page in pages.split()}
SCRIPTS = {"cp1251": "CYRILLIC", "cp1253": "GREEK"}
# The two-byte codes of the characters in everyday use: kana and the first level of each national standard.
EVERYDAY = {"cp932": (0x8140, 0x9872), "gb18030": (0xA1A1, 0xD7F9), "cp949": (0xB0A1, 0xC8FE), "big5": (0xA140, 0xC67E)}
CODE_PAGES = [*ALPHABETS, *SCRIPTS, *EVERYDAY]
SIGNS = "°µ²³±×‰–—’‘“”…·€\xa0"


def decode(content: bytes, encoding: str | None = None) -> tuple[str, list[Note]]:
    encoding = encoding or next((name for mark, name in MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content[:2000].count(0) > len(content[:2000]) / 4:
        encoding = "utf-16-le" if content[1:2000:2].count(0) > content[0:2000:2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8").lstrip("\ufeff"), []
    except (LookupError, ValueError):
        if encoding:
            raise InputError(
                f"The file cannot be read as {shown(encoding)}. Choose another encoding, or save it as UTF-8.",
                "encoding",
            ) from None
    # Text in a code page is seldom valid UTF-8 by chance, so this is UTF-8 with a little damage.
    lenient = content.decode(errors="replace").lstrip("\ufeff")
    if len(re.findall("[^\x00-\x7f]", lenient)) >= 4 * lenient.count("\ufffd"):
        line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
        text = f"The file is UTF-8 but for some bytes, first in line {line}, which became \ufffd. Check the name there."
        return lenient, [Note("warning", text, "damaged_text", {"line": line})]
    spellings = _spellings(content)
    page = next(iter(spellings))
    text = (
        f"The file is not UTF-8 and was read as {page}, which gives {shown(spellings[page])}. If that is misspelt, "
        "choose the encoding."
    )
    answers = tuple(Answer(f"{words[:40]} ({name})", {"encoding": name}) for name, words in spellings.items())
    return content.decode(page), [Note("warning", text, "encoding", {"encoding": page}, answers)]


def _spellings(content: bytes) -> dict[str, str]:
    """The file's unusual words in each code page that spells them differently, the likeliest first."""
    # Only the words with unusual bytes tell code pages apart; among the numbers they would be lost.
    unusual = re.findall(rb'(?<![^\s,;"])[^\s,;"\x80-\xff]*+[\x80-\xff][^\s,;"]*', content)
    words = b" ".join(list(dict.fromkeys(unusual))[:500])
    readings = {}
    for page in CODE_PAGES:
        with suppress(UnicodeDecodeError):
            content.decode(page)
            readings[page] = words.decode(page)
    usual = "mac_roman" if b"\r" in content and b"\n" not in content else "cp1252"
    mess = {found.encoding: found.chaos for found in charset_normalizer.from_bytes(words, cp_isolation=CODE_PAGES)}

    def rank(page: str) -> tuple[float, bool, float]:
        return _oddness(readings[page], page), page != usual, 0.0 if page in ALPHABETS else mess.get(page, 1.0)

    pages: dict[str, str] = {}
    for page in sorted(readings, key=rank):
        pages.setdefault(readings[page], page)
    return {page: " ".join(text.split()[:4]) for text, page in pages.items()}


def _oddness(text: str, page: str) -> float:
    """The share of the unusual characters that no word in one of this code page's languages would hold."""
    words = re.findall(r"[^\W\d_]+", re.sub(f"[{SIGNS}]", " ", text))
    unusual = [letter for letter in text if not letter.isascii()]
    letters = [letter for letter in unusual if letter not in SIGNS]
    if page in EVERYDAY:
        low, high = EVERYDAY[page]
        odd = sum(not low <= int.from_bytes(letter.encode(page)) <= high for letter in letters)
        odd += len(re.findall(r"[A-Za-z][^\x00-\x7f]|[^\x00-\x7f][A-Za-z]", text))
        return odd / max(len(unusual), 1)
    if page in SCRIPTS:
        odd = sum(not unicodedata.name(letter, "").startswith(SCRIPTS[page]) for letter in letters)
        odd += sum(len(word) for word in words if not word.isascii() and re.search("[A-Za-z]", word))
    else:
        odd = min(sum(letter.lower() not in alphabet for letter in letters) for alphabet in ALPHABETS[page])
        odd += sum(len(word) for word in words if len(word) > 2 and not re.search("[A-Za-z]", word))
    odd += sum(not (word.isascii() or word[1:].islower() or word.isupper() or len(word) == 1) for word in words)
    odd += len(re.findall(rf"[^\W\d_][{SIGNS[:7]}“”…€][^\W\d_]", text))
    return odd / max(len(unusual), 1)
