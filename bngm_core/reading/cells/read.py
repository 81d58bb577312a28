"""From bytes to rows of cells, by the format: text, a workbook, BIOM, or one of them in an archive such as .qza."""

import gzip
import io
import json
import lzma
import re
import zipfile
import zlib
from dataclasses import replace
from pathlib import PurePosixPath

from bngm_core.reading.cells.source import Cells, check_size, gridded, read_bytes
from bngm_core.reading.cells.text import read_text
from bngm_core.reading.cells.workbook import is_workbook, read_workbook
from bngm_core.reading.choices import Choices
from bngm_core.reading.names import VOCABULARY
from bngm_core.runtime.errors import Answer, InputError, Note, listing, match, shown

TABLES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".biom", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
ABOUT = re.compile(r"(^|/)(\.[^./]|__MACOSX|provenance/|readme|licen[cs]e|citations?\.|rights\.)", re.IGNORECASE)


def read_cells(content: bytes, choices: Choices) -> Cells:
    content, notes = _unpacked(content, choices.sheet)
    if _is_biom(content):
        cells = _read_biom(content)
    elif is_workbook(content):
        chose_the_file = bool(notes) and choices.sheet == notes[0].fields["member"]
        cells = read_workbook(content, None if chose_the_file else choices.sheet)
    else:
        _refuse_other_formats(content)
        cells = read_text(content, choices)
    return replace(cells, notes=[*notes, *cells.notes])


def _not_read(kind: str) -> InputError:
    return InputError(f"The file is {kind}, which is neither text nor a workbook. Export its table as CSV.")


def _refuse_other_formats(content: bytes) -> None:
    for kind, pattern in VOCABULARY["formats"].items():
        if re.match(pattern.encode(), content[:1000]):
            raise _not_read(kind)


def _unpacked(content: bytes, member: str | int | None) -> tuple[bytes, list[Note]]:
    """The table in an archive; any other content as it is. `member` chooses among several tables."""
    try:
        if content.startswith(b"\x1f\x8b"):
            return read_bytes(gzip.GzipFile(fileobj=io.BytesIO(content))), []
        if not content.startswith(b"PK"):
            return content, []
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist()):
                return content, []
            name = _table_among(archive.namelist(), member)
            note = Note("read", f"{shown(name)} was read from the archive.", "unpacked", {"member": name})
            return read_bytes(archive.open(name)), [note]
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError):
        if not content.startswith((b"PK\x03\x04", b"\x1f\x8b")):
            return content, []  # text that happens to start with these letters
        raise InputError("The archive or workbook cannot be opened: it is damaged, or has a password.") from None


def _table_among(names: list[str], member: str | int | None) -> str:
    for kind, pattern in VOCABULARY["zipped"].items():
        if any(re.fullmatch(pattern, name) for name in names):
            raise _not_read(kind)
    tables = [name for name in names if name.lower().endswith(TABLES) and not ABOUT.search(name)]
    if not tables:
        raise InputError(f"The archive holds no table, only {listing(names, 5)}. Give a table as CSV or a workbook.")
    if member is not None and len(tables) > 1:
        return match(str(member), tables, "sheet", "table in the archive")
    # A Darwin Core archive also holds the records as they were submitted, and their media.
    tables = [name for name in tables if PurePosixPath(name).name == "occurrence.txt"] or tables
    if len(tables) > 1:
        answers = [Answer(name, {"sheet": name}) for name in tables[:8]]
        raise InputError(f"The archive holds the tables {listing(tables)}. Choose one as the sheet.", "sheet", answers)
    return tables[0]


def _is_biom(content: bytes) -> bool:
    if content.startswith(b"\x89HDF"):
        return b"observation" in content and b"indptr" in content
    return content.lstrip()[:1] == b"{" and b'"matrix_type"' in content


def _read_biom(content: bytes) -> Cells:
    """As `biom convert` would write it: a row for each taxon, with any lineage last."""
    try:
        import biom  # slow to import, and most tables have no use for it
        import h5py

        if content.startswith(b"\x89HDF"):
            with h5py.File(io.BytesIO(content)) as file:
                table = biom.Table.from_hdf5(file)
        else:
            table = biom.Table.from_json(json.loads(content))
    except Exception as error:  # the library raises many kinds for a damaged file
        cause = "needs the package biom-format" if isinstance(error, ImportError) else "seems to be damaged"
        raise InputError(
            f"This is a BIOM table, and it {cause}. Export it as text: 'qiime tools export' takes it out of a .qza, "
            "and 'biom convert --to-tsv' then writes the table."
        ) from None
    check_size(*table.shape)
    rows = [["OTU ID", *map(str, table.ids()), "taxonomy"]]
    for counts, taxon, about in table.iter(axis="observation"):
        lineage = {key.lower(): each for key, each in (about or {}).items()}.get("taxonomy") or ""
        text = lineage if isinstance(lineage, str) else "; ".join(map(str, lineage))
        rows.append([str(taxon), *counts.tolist(), text])
    text = "The BIOM table's own description of its samples is not read. Give it as a file of samples."
    return Cells(*gridded(rows, len(rows)), [Note("read", text, "biom_metadata")] if table.metadata() else [])
