"""The figures for a paper as files, alone or in one zip with the main tables."""

import io
import os
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol

from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.export.folder import Folder
from bngm_core.export.tables import csv_bytes, file_name, table_makers
from bngm_core.plots.paper.drawing import ONE_COLUMN, TWO_COLUMNS, Drawing, Page, printed, require_fonts, svg
from bngm_core.plots.paper.fitted import fitted_series, sheets
from bngm_core.plots.paper.network.figure import network
from bngm_core.plots.paper.network.web import View
from bngm_core.plots.paper.ranked import ranked_effects
from bngm_core.runtime.errors import InputError
from bngm_core.text.labels import TABLES

Format = Literal["png", "pdf", "svg"]
FORMATS: tuple[Format, ...] = ("png", "pdf", "svg")
PAGES = {"one_column": ONE_COLUMN, "two_columns": TWO_COLUMNS}
FEW = 5  # variables, whose figures suit one column
MOST_REPLICATES = 12  # that get figures of their fitted series


class HoldsFit(Protocol):
    """A `Result`, which this layer cannot import."""

    @property
    def fit(self) -> Fit: ...


def figure_bytes(drawing: Drawing, kind: Format) -> bytes:
    return svg(drawing).encode() if kind == "svg" else printed(drawing, kind)


def usual_page(series: Series) -> Page:
    return ONE_COLUMN if len(series.variables) <= FEW else TWO_COLUMNS


@dataclass(frozen=True)
class Drawn:
    """One of the figures for a paper, which the user can label and arrange."""

    name: Literal["network", "network_first", "network_second", "ranked_effects", "fitted_series"]
    targets: tuple[str, ...] = ()  # of the fitted series, as is the replicate
    replicate: str | None = None

    @property
    def is_network(self) -> bool:
        return self.name.startswith("network")

    def page(self, series: Series) -> Page:
        return TWO_COLUMNS if self.name == "fitted_series" else usual_page(series)

    def draw(self, fit: Fit, view: View, page: Page) -> Drawing:
        if self.is_network:
            return network(fit, page, view, self.name.partition("_")[2])
        if self.name == "ranked_effects":
            return ranked_effects(fit, page, view.names)
        return fitted_series(fit, page, view.names, self.targets, self.replicate)


def formats_for(drawing: Drawing) -> tuple[tuple[Format, ...], str]:
    """The formats in which a drawing can be written here and, if those are not all, why."""
    try:
        require_fonts(drawing)
    except InputError as error:
        return ("svg",), str(error)
    return FORMATS, ""


def drawings(fit: Fit, page: Page, view: View) -> Iterator[tuple[str, Drawing]]:
    yield "network", network(fit, page, view)
    for condition in ("first", "second") if "changes" in fit.tables else ():
        yield f"network_{condition}", network(fit, page, view, condition)
    yield "ranked_effects", ranked_effects(fit, page, view.names)
    groups = sheets(fit.series, page)
    # By number: a replicate's name may be no name for a file. The caption has it.
    for run, replicate in enumerate(fit.series.replicates[:MOST_REPLICATES] or (None,), 1):
        for part, targets in enumerate(groups, 1):
            name = "fitted_series"
            if replicate is not None:
                name += f"_replicate{run}"
            if len(groups) > 1:
                name += f"_part{part}"
            yield name, fitted_series(fit, page, view.names, targets, replicate)


def write_figures(result: HoldsFit, folder: str | os.PathLike[str]) -> list[Path]:
    """Write the network, the ranked effects and the fitted series as PNG, PDF and SVG, at both widths of a journal.

    Args:
        result: From `fit` or `load`.
        folder: It is made if need be. Files of the same names are replaced.

    Returns:
        The paths that were written. The last is captions.txt.

    Raises:
        InputError: If a file cannot be written.
    """
    fit = result.fit
    output = Folder(Path(folder))
    output.prepare()
    paths, captions, cautions = [], [], []

    def write(name: str, content: bytes) -> None:
        output.write({name: content})
        paths.append(output.path / name)

    for width, page in PAGES.items():
        for name, drawing in drawings(fit, page, View()):
            kinds, reason = formats_for(drawing)
            if reason:
                cautions.append(f"Some figures were written as SVG only. {reason}")
            for kind in kinds:
                write(f"{name}_{width}.{kind}", figure_bytes(drawing, kind))
            captions.append(f"{name}_{width}\n{drawing.caption}\n")
    write("captions.txt", "\n".join(captions).encode())
    if cautions:
        warnings.warn(cautions[0], stacklevel=2)
    if (count := len(fit.series.replicates)) > MOST_REPLICATES:
        text = f"Fitted series were written for {MOST_REPLICATES} of {count} replicates. The dashboard offers each."
        warnings.warn(text, stacklevel=2)
    return paths


def bundle_bytes(fit: Fit, view: View) -> bytes:
    """A zip of the main tables and the figures, with the notes, the dictionary of columns and the captions."""
    buffer, makers, captions = io.BytesIO(), table_makers(fit), []
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as bundle:
        for name in (*TABLES, *makers.keys() & {"changes"}, "notes", "columns"):
            bundle.writestr(f"{file_name(name, fit.method)}.csv", csv_bytes(makers[name]()))
        for name, drawing in drawings(fit, usual_page(fit.series), view):
            stem, kind = file_name(name, fit.method), formats_for(drawing)[0][0]
            bundle.writestr(f"{stem}.{kind}", figure_bytes(drawing, kind))
            captions.append(f"{stem}\n{drawing.caption}\n")
        bundle.writestr(f"{file_name('captions', fit.method)}.txt", "\n".join(captions))
    return buffer.getvalue()
