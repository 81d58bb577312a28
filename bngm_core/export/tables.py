"""A result's tables as CSV, as one Excel workbook and as HTML, and its network as GraphML. Users' text stays text."""

import io
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.analysis.community_matrix import community_matrix, resilience
from bngm_core.analysis.cultures.contrasts import contrast_table
from bngm_core.analysis.cultures.design import design_table, runs_differ
from bngm_core.analysis.cultures.planning import next_cultures
from bngm_core.analysis.effects import contributions_through_time, effect_draws, effects_through_time, interactions
from bngm_core.analysis.equations import equation_table
from bngm_core.analysis.equilibria import equilibria, stability
from bngm_core.analysis.network import graph
from bngm_core.analysis.quality import growth_rates, quality, trajectory
from bngm_core.analysis.whole_web import keystones, net_effects
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.runtime.errors import InputError
from bngm_core.text.amounts import rate_name
from bngm_core.text.cautions import warnings_on
from bngm_core.text.checks import reasons, unchecked
from bngm_core.text.cultures import as_text
from bngm_core.text.findings import STANDARDISED, findings, tabled
from bngm_core.text.labels import column_dictionary, headings, method_title
from bngm_core.text.support import support_rule

SHEET_ROWS = 1_000_000
MOST_CELLS = 8_000_000  # of one table in a workbook, whose writer holds about 150 bytes for each
NOTEBOOK_ROWS = 12


def table_makers(fit: Fit) -> dict[str, Callable[[], pd.DataFrame]]:
    """Every table of a result, by name, to be computed when it is wanted."""
    cultures: dict[str, Callable[[], pd.DataFrame]] = {
        "design": lambda: as_text(design_table(fit.series)),
        "contrasts": partial(contrast_table, fit),
        "next_cultures": lambda: as_text(_if_defined(next_cultures, fit)),
    }
    return {
        "interactions": partial(interactions, fit),
        "effects": partial(effects_through_time, fit),
        "contributions": partial(contributions_through_time, fit),
        "trajectory": partial(trajectory, fit),
        "growth_rates": partial(growth_rates, fit),
        "quality": partial(quality, fit),
        "equilibria": partial(equilibria, fit, {}),
        "stability": partial(stability, fit),
        "community_matrix": partial(_if_defined, community_matrix, fit),
        "resilience": partial(_if_defined, resilience, fit),
        "draws": partial(effect_draws, fit),
        "net_effects": partial(_if_defined, net_effects, fit),
        "keystones": partial(_if_defined, keystones, fit),
        "equations": partial(equation_table, fit),
        **(cultures if runs_differ(fit.series) else {}),
        **{name: partial(fit.table, name) for name in fit.table_names if name != "unchecked"},
        **({"verdicts": partial(reasons, fit)} if "verdicts" in fit.table_names else {}),
        "notes": partial(notes_table, fit),
        "columns": partial(column_dictionary, fit),
    }


def file_name(stem: str, *methods: str) -> str:
    """A download's name without its ending. It says which methods made it."""
    return "_".join([stem, *(method_title(each).lower().replace(" ", "-") for each in methods)])


def _if_defined(make: Callable[[Fit], pd.DataFrame], fit: Fit) -> pd.DataFrame:
    """The table, or why there is none: one such table must not cost the user the whole workbook."""
    try:
        return make(fit)
    except InputError as error:
        return pd.DataFrame({"note": [str(error)]})


def notes_table(fit: Fit) -> pd.DataFrame:
    unit, rate = fit.series.time_unit, rate_name(fit.series)
    rows = [
        ("method", f"{fit.method}, seed {fit.seed}"),
        (
            "units",
            f"An effect is the change in the target's per-capita {rate}, per {unit}, for one unit of the source.",
        ),
        ("standardised", STANDARDISED),
        ("supported", support_rule(fit)),
        *((note.kind, note.text) for note in dict.fromkeys([*fit.all_notes, *warnings_on(fit)])),
        *(("warning", text) for text in unchecked(fit)),
    ]
    return pd.DataFrame(rows, columns=["kind", "note"])


def _as_text(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    risky = isinstance(cell, str) and re.match(r"\s*[=+@-]|[\t\r]", cell) and not re.fullmatch(r"[+-]?[\d.]+", cell)
    return f"'{cell}" if risky else cell


def csv_bytes(table: pd.DataFrame, mark: bool = True) -> bytes:
    """`mark` adds a byte-order mark when a name needs one to be read rightly by Excel."""
    safe = table.rename(columns=_as_text)
    for k, kind in enumerate(safe.dtypes):
        if kind.kind not in "iufbM":
            codes, distinct = pd.factorize(safe.iloc[:, k], use_na_sentinel=False)
            safe.isetitem(k, np.fromiter(map(_as_text, distinct), object)[codes])
    text = safe.to_csv(index=False, lineterminator="\n")
    return text.encode("utf-8-sig" if mark and not text.isascii() else "utf-8")


def workbook_bytes(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """One sheet for each table, and more for a table that is too long for one."""
    buffer = io.BytesIO()
    options = {"strings_to_formulas": False, "strings_to_urls": False}
    with pd.ExcelWriter(buffer, engine="xlsxwriter", engine_kwargs={"options": options}) as writer:
        for name, table in tables.items():
            if table.size > MOST_CELLS:
                table = pd.DataFrame(
                    {"note": [f"Its {len(table):,} rows are too many for a workbook. Take {name}.csv."]}
                )
            # Excel has no dates before 1900.
            old = [key for key in table.select_dtypes("datetime") if table[key].min() < pd.Timestamp("1900-03-01")]
            table = table.astype(dict.fromkeys(old, str))
            for part, start in enumerate(range(0, max(len(table), 1), SHEET_ROWS)):
                title = f"{name} {part + 1}" if part else name
                sheet = writer.book.add_worksheet(title)
                # Left alone, the writer takes text in braces for an array formula whatever its options.
                sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell) if cell[2] else None)
                table.iloc[start : start + SHEET_ROWS].to_excel(
                    writer, sheet_name=title, index=False, freeze_panes=(1, 0)
                )
                sheet.set_column(0, len(table.columns), 18)
    return buffer.getvalue()


def graphml_bytes(fit: Fit) -> bytes:
    """All links, supported or not, with every column of `interactions` as an attribute."""
    import networkx as nx  # slow to import, and the command line does not need it

    buffer = io.BytesIO()
    network = graph(fit.series, interactions(fit))
    network.graph["method"] = fit.method
    nx.write_graphml_xml(network, buffer, named_key_ids=True)
    # networkx writes Python's True and False, which XML Schema does not know. A name may be "True" too, so go by key.
    keys = b"|".join(re.findall(rb'<key id="(\w+)"[^>]*attr.type="boolean"', buffer.getvalue()))
    return re.sub(
        rb'(<data key="(?:%s)">)(True|False)<' % keys, lambda at: at[1] + at[2].lower() + b"<", buffer.getvalue()
    )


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
