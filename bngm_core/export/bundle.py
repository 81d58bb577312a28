"""The main tables and the figures of a result, as one download."""

import io
import zipfile

from bngm_core.data.fit import Fit
from bngm_core.export.figures import drawings, figure_bytes, formats_for, usual_page
from bngm_core.export.tables import csv_bytes, file_name, table_makers
from bngm_core.plots.paper.network.web import View
from bngm_core.text.columns import TABLES


def bundle_bytes(fit: Fit, view: View) -> bytes:
    """A zip, with the notes, the dictionary of columns and the captions that they need."""
    buffer, makers, captions = io.BytesIO(), table_makers(fit), []
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as bundle:
        for name in (*TABLES, "notes", "columns"):
            bundle.writestr(f"{file_name(name, fit.method)}.csv", csv_bytes(makers[name]()))
        for name, drawing in drawings(fit, usual_page(fit.series), view):
            stem, kind = file_name(name, fit.method), formats_for(drawing)[0][0]
            bundle.writestr(f"{stem}.{kind}", figure_bytes(drawing, kind))
            captions.append(f"{stem}\n{drawing.caption}\n")
        bundle.writestr(f"{file_name('captions', fit.method)}.txt", "\n".join(captions))
    return buffer.getvalue()
