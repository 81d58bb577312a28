"""Lists and tables as HTML, for the report and for notebooks. Users' text stays text."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.text.cautions import warnings_on
from bngm_core.text.findings import findings, tabled
from bngm_core.text.labels import headings, method_title

NOTEBOOK_ROWS = 12


def list_html(lines: Iterable[str], kind: str = "") -> str:
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f'<ul class="{kind}">{items}</ul>' if items else ""


def table_html(table: pd.DataFrame, series: Series, most: int = 500) -> str:
    names, left = headings(list(table), series), len(table) - most
    shown = table[:most][list(names)].set_axis(list(names.values()), axis=1)
    cells = shown.to_html(index=False, border=0, float_format="{:.3g}".format, na_rep="", escape=True)
    more = f"<small>{left:,} more rows are left out here.</small>" if left > 0 else ""
    return f'<div class="wide">{cells}</div>{more}' if len(table) else ""


def notebook_html(fit: Fit) -> str:
    """The classes keep a notebook from reading a name's dollar signs as mathematics."""
    lines = [*findings(fit), *(f"Warning: {note.text}" for note in warnings_on(fit))]
    body = f"<b>{method_title(fit.method)}</b>{list_html(lines)}{table_html(tabled(fit), fit.series, NOTEBOOK_ROWS)}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
