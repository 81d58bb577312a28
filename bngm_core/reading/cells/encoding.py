"""From bytes to text."""

import codecs
import re

import charset_normalizer

from bngm_core.errors import InputError, Note, shown

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = ["cp1252", "mac_roman", "cp1250", "cp1251", "cp1253", "cp850", "cp932", "gb18030", "cp949", "big5"]


def decode(content: bytes, encoding: str | None = None) -> tuple[str, list[Note]]:
    encoding = encoding or next((name for mark, name in MARKS if content.startswith(mark)), None)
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
    # Only the words with unusual bytes tell code pages apart; among the numbers they would be lost.
    words = b" ".join([word for word in re.split(rb'[\s,;"]+', content[:500_000]) if not word.isascii()][:500])
    mess = {found.encoding: found.chaos for found in charset_normalizer.from_bytes(words, cp_isolation=CODE_PAGES)}
    usual = "mac_roman" if b"\r" in content and b"\n" not in content else "cp1252"
    foreign = sum(byte > 127 for byte in words) > 0.6 * len(words) > 4
    for name in [*(sorted(mess, key=lambda name: mess[name]) if foreign else []), usual, "mac_roman"]:
        try:
            text = content.decode(name)
            break
        except UnicodeDecodeError:
            continue
    return text, [
        Note("read", f"The file is not UTF-8 and was read as {name}. If names look wrong, choose the encoding.")
    ]
