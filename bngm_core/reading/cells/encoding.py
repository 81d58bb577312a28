"""From bytes to text. A file that is not Unicode does not say its code page, so the other spellings are offered."""

import json
import re

import chardet

from bngm_core.runtime.errors import Answer, InputError, Note, shown

CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gb18030", "cp949", "big5"]
# Older pages, which the library would mistake for the usual ones too often.
RARE_PAGES = ["mac_roman", "cp850"]


def decode(content: bytes, encoding: str | None = None) -> tuple[str, list[Note]]:
    try:
        return content.decode(encoding or json.detect_encoding(content)).lstrip("\ufeff"), []
    except (LookupError, ValueError) as error:
        if encoding:
            where = f"Line {len(content[: error.end].splitlines())}" if hasattr(error, "end") else "The file"
            text = f"{where} cannot be read as {shown(encoding)}. Choose another encoding, or save the file as UTF-8."
            raise InputError(text, "encoding") from None
    # Among the lines of numbers, the few that tell code pages apart would be lost.
    lines = b" ".join(line for line in content.splitlines() if not line.isascii())
    cells = re.split(rb'[\s,;"]+', lines[:10_000])
    found = chardet.detect_all(b" ".join(cells), True, include_encodings=CODE_PAGES, compat_names=False)
    # A word or two often fit several pages about equally, and then the commonest is the likeliest.
    close = [each["encoding"] for each in found if each["confidence"] >= 2 / 3 * found[0]["confidence"]]
    page = "cp1252" if "cp1252" in close else close[0] or "cp1252"
    words = b" ".join([word for word in dict.fromkeys(cells) if not word.isascii()][:4])
    pages: dict[str, str] = {}
    for each in (page, *CODE_PAGES, *RARE_PAGES):
        if "\ufffd" not in (spelling := words.decode(each, "replace")):
            pages.setdefault(spelling, each)
    text = (
        f"The file is not UTF-8 and was read as {page}, which gives {shown(words.decode(page, 'replace'))}. If that is "
        "misspelt, choose the encoding."
    )
    answers = tuple(Answer(f"{spelling[:40]} ({name})", {"encoding": name}) for spelling, name in pages.items())
    return content.decode(page, "replace"), [Note("warning", text, "encoding", {"encoding": page}, answers)]
