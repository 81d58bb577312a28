"""One HTML file that opens offline."""

from collections.abc import Iterator
from html import escape
from itertools import count

import pandas as pd
import plotly.graph_objects as go
import plotly.io as pio
from plotly.offline import get_plotlyjs

from bngm_core.data.fit import Fit
from bngm_core.export.figures import Drawn
from bngm_core.export.methods_text import methods_paragraph
from bngm_core.export.reproduce import script
from bngm_core.export.sections import CHAPTERS
from bngm_core.export.sections.models import rival_webs
from bngm_core.export.sections.parts import Chart, Part, Picker, Said, Section, Table
from bngm_core.export.tables import list_html, table_html
from bngm_core.plots.charts.style import JOURNAL_SCALE, JOURNAL_WIDTH
from bngm_core.plots.paper.drawing import Drawing, svg
from bngm_core.plots.paper.network.web import View
from bngm_core.runtime.errors import InputError
from bngm_core.text.amounts import sample_count
from bngm_core.text.cautions import headline, warnings_on
from bngm_core.text.labels import method_title

MOST_SPECIES = 40  # for the sections that are slow
POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
STYLE = """
body {font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 1000px; margin: 2em auto; padding: 0 1em}
h2 {margin-top: 1.8em} figure {margin: 1.5em 0; break-inside: avoid} figcaption, small {color: #555; font-size: 14px}
table {border-collapse: collapse; font-size: 13px}
th, td {padding: 3px 9px; text-align: right; border-bottom: 1px solid #ddd}
.wide, pre {overflow-x: auto} pre {background: #f5f5f5; padding: 1em} .warning {background: #fff6dd; padding: .8em 2em}
.drawn {max-width: 100%; margin: auto} .drawn svg {width: 100%; height: auto}
.beside {display: grid; grid-auto-flow: column; grid-auto-columns: minmax(0, 1fr); gap: 2em}
@media print {
  button {display: none} .wide {overflow: visible} pre {white-space: pre-wrap}
  table {font-size: 9px; width: 100%} th, td {padding: 2px 3px; overflow-wrap: anywhere}
}
"""
SAVE = f"""
function save(id, format) {{
  const plot = document.getElementById(id);
  const scale = format == 'png' ? {JOURNAL_SCALE} : 1;
  Plotly.downloadImage(plot, {{format, scale, filename: id, width: {JOURNAL_WIDTH}, height: plot.layout.height}});
}}"""


def _drawn(number: int, drawing: Drawing) -> str:
    caption = f"<figcaption>Figure {number}. {escape(drawing.caption)}</figcaption>"
    return (
        f'<figure><div class="drawn" style="width: {1.7 * drawing.width:.0f}px">{svg(drawing)}</div>{caption}</figure>'
    )


def _figure(number: int, figure: go.Figure, caption: str) -> str:
    name = f"figure-{number}"
    # The template is set on a plain dictionary, since `update_layout` would validate all of it again, which is slow.
    plain = figure.to_dict()
    plain["layout"]["template"] = pio.templates["plotly_white"].to_plotly_json()
    plot = pio.to_html(
        plain,
        validate=False,
        config={"showSendToCloud": False, "displaylogo": False, "modeBarButtonsToRemove": ["toImage"]},
        include_plotlyjs=False,
        full_html=False,
        div_id=name,
        default_height=figure.layout.height,
    )
    buttons = " ".join(
        f"<button onclick=\"save('{name}', '{kind}')\">{kind.upper()}</button>" for kind in ("svg", "png")
    )
    return f"<figure>{plot}<figcaption>Figure {number}. {escape(caption)} {buttons}</figcaption></figure>"


def _parts(fit: Fit, section: Section) -> list[Part]:
    if section.slow and len(fit.series.species) > MOST_SPECIES:
        return [f"With over {MOST_SPECIES} species, this is left out of the report."]
    try:
        return list(section.parts(fit, Picker()))
    except InputError as error:
        return [str(error)]


def _chapters(fit: Fit, view: View, webs: pd.DataFrame | None) -> Iterator[str]:
    numbers, warnings = count(1), warnings_on(fit)

    def html(part: Part) -> str:
        if isinstance(part, Said):
            return list_html(part.marked(), "warning" if part.warning else "")
        if isinstance(part, Table):
            return table_html(part.frame if part.shown is None else part.shown, fit.series)
        if isinstance(part, Drawn):
            return _drawn(next(numbers), part.draw(fit, view, part.page(fit.series)))
        if isinstance(part, tuple):
            return f'<div class="beside">{"".join(map(html, part))}</div>'
        if isinstance(part, Chart):
            return _figure(next(numbers), figure, part.caption) if (figure := part.make()) else ""
        return f"<p><small>{escape(part)}</small></p>"

    for k, (title, chapter) in enumerate(CHAPTERS.items()):
        if sections := [each for each in chapter if each.applies(fit)]:
            yield f"<h2>{title}</h2>"
            if warnings and k:
                yield html(f"{headline(warnings)}. All that follows rests on the same fit.")
        for section in sections:
            body = "".join(map(html, _parts(fit, section)))
            yield f'<section id="{section.name}"><h3>{section.title}</h3>{body}</section>'
    if webs is not None:
        yield f"<h2>Which web is right?</h2>{''.join(map(html, rival_webs(webs)))}"


def report_html(fit: Fit, view: View | None = None, webs: pd.DataFrame | None = None) -> str:
    """`view` holds the user's edits to the figures, and `webs` any ranking of rival webs for the same data."""
    title = f"Interactions in {', '.join(fit.series.files)}"
    paragraph, references = methods_paragraph(fit)
    notes = [note.text for note in fit.all_notes if note.kind != "warning" and note.code != "cause"]
    parts = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        f"<title>{escape(title)}</title><style>{STYLE}</style><script>{get_plotlyjs()}</script><script>{SAVE}</script></head><body>",
        f"<h1>{escape(title)}</h1><small>Method: {method_title(fit.method)}</small>",
        list_html((note.text for note in warnings_on(fit)), "warning"),
        *_chapters(fit, view or View(), webs),
        f"<h2>Notes on the data</h2>{list_html([sample_count(fit.series), *notes])}",
        f"<h2>Methods</h2><p>{escape(paragraph)}</p>{list_html(references)}",
        f"<h2>Reproduce this</h2><pre>{escape(script(fit))}</pre></body></html>",
    ]
    return "\n".join(parts)
