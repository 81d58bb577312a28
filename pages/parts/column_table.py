"""What the Data page says of a file: what was read, each column's role, and what only the user can answer."""

from collections.abc import Sequence

import pandas as pd
import streamlit as st

from bngm_core.plots.charts.data import series_figure
from bngm_core.reading.roles import OF_A_SPECIES, Column, Role, assigned
from bngm_core.runtime.errors import Answer, InputError, Note, listing
from bngm_core.text.amounts import sample_count
from pages.parts.choosing import change
from pages.parts.column_choices import choose_file, choose_part
from pages.parts.dataset import Dataset
from pages.parts.widgets import chart, controlled, plain, viewed

UNDERSTOOD = ("understood", "dilutions")  # the notes that head the page
PLOTTED = 4
HEIGHT, ROW = 340, 26
ROLES = [role.value for role in Role]
ABOUT = (
    "A driver is an input only, such as temperature. A run is a site, a tank or an animal. A trait is a state that is "
    "no density. In a long table one column holds the species' name, and another the value. A survey is one of "
    "several ways in which a population was measured. Catches are removed after the sample. Double-click to change."
)


def show_read(dataset: Dataset) -> None:
    series = dataset.series()
    said = [] if isinstance(series, InputError) else [note.text for note in series.notes if note.code in UNDERSTOOD]
    st.markdown(f"**{plain(listing(dataset.names, 3, quote=False) or 'Saved data')}.** {plain(' '.join(said))}")
    if dataset.files:
        choose_part(dataset)
    left, right = st.columns([1.7, 1])
    if dataset.outline().columns:
        with left:
            show_columns(dataset)
    if not isinstance(series, InputError):
        with right if dataset.files else st.container():
            names = [name for name in series.variables if name not in [event.name for event in series.events]]
            figure = series_figure(series, names[:PLOTTED], height=160)
            chart(figure.update_layout(height=HEIGHT + 10, margin={"t": 25, "l": 40, "b": 10}), "series")
            more = f"The first {PLOTTED} are plotted." if len(names) > PLOTTED else ""
            st.caption(plain(f"{sample_count(series)} {more} {dataset.origin}"))


def ask(dataset: Dataset) -> None:
    series = dataset.series()
    if isinstance(series, InputError):
        st.error(plain(series), icon=":material/error:")
        _offer(dataset, series.answers, "error")
        if series.choice == "sample_file" and not dataset.having("sample_file"):
            choose_file(dataset, "sample_file", "asked")
        return
    for note in dataset.doubts():
        st.warning(f"{plain(note.text)} Running confirms the table as it is.", icon=":material/warning:")
    for k, note in enumerate(dataset.questions()):
        st.warning(plain(note.text), icon=":material/help:")
        _offer(dataset, [*note.answers, Answer("Leave it as it was read", {})], f"{k} {note.code}", note)


def offer_options(dataset: Dataset, notes: Sequence[Note]) -> None:
    """Other readings, which need no answer."""
    for k, note in enumerate(each for each in notes if each.answers and each.kind != "warning" and dataset.files):
        st.info(plain(note.text), icon=":material/help:")
        _offer(dataset, note.answers, f"option {k}")


def _offer(dataset: Dataset, answers: Sequence[Answer], name: str, question: Note | None = None) -> None:
    def give(answer: Answer) -> None:
        change(dataset, answer.choices)
        if question and question in dataset.questions():  # it was left so, and its warning stays with the results
            dataset.accepted.append(question.text)

    with st.container(horizontal=True):
        for k, answer in enumerate(answers):
            st.button(plain(answer.label), key=f"answer {name} {k}", on_click=give, args=[answer])


def give_role(dataset: Dataset, names: Sequence[str], role: Role, of: Sequence[str] = ()) -> None:
    change(dataset, assigned(dataset.outline().columns, names, role, dataset.choices, of))


def show_columns(dataset: Dataset) -> None:
    columns = dataset.outline().columns

    def change_all(role: str | None) -> None:
        if role:
            give_role(dataset, names, Role(role))

    def put_together(name: str) -> None:
        if name.strip():
            change(dataset, {"together": dataset.choices.get("together", {}) | {name.strip(): names}})

    with st.container(horizontal=True, vertical_alignment="bottom"):
        about = "Pieces of names, with commas between them. What is found can be changed all at once."
        typed = viewed(
            st.text_input, "Find columns", "find columns", "", placeholder="Such as ASV, Temp", help=about, width=190
        )
        pieces = [piece.strip() for piece in typed.casefold().split(",") if piece.strip()]
        found = [each for each in columns if not pieces or any(piece in each.name.casefold() for piece in pieces)]
        names = [each.name for each in found if pieces or each.role == Role.SPECIES]
        label = f"Change the {len(names):,} {'found' if pieces else 'species'} to"
        controlled(
            st.selectbox, label, "many", None, change_all, options=ROLES, index=None, disabled=not names, width=190
        )
        if pieces and len(names) > 1:
            about = "For columns that hold one variable, such as Vole_rep1 and Vole_rep2. Give them a name."
            controlled(st.text_input, "Or put them together as", "together", "", put_together, help=about, width=190)
    _edit(dataset, found)


def _edit(dataset: Dataset, columns: Sequence[Column]) -> None:
    rows = [
        {
            "use": each.role != Role.LEFT_OUT,
            "column": each.name,
            "role": each.role.value,
            "of": list(each.of),
            "values": ", ".join(each.examples),
            "trend": list(each.values),
            "reason": f"⚠ {each.reason}" if each.flagged else each.reason,
        }
        for each in columns
    ]
    # The editor lays its edits over the data. It is replaced only if they differ, as it then scrolls back to the top.
    key = st.session_state.setdefault("roles key", "roles")
    edits = st.session_state.get(key, {}).get("edited_rows", {})
    if any(k >= len(rows) or rows[k] | edit != rows[k] for k, edit in edits.items()):
        key = st.session_state["roles key"] = f"roles {int(key[6:] or 0) + 1}"

    def write() -> None:
        changed: dict[Role, list[str]] = {}
        for k, edit in st.session_state[key]["edited_rows"].items():
            ticked = Role.DRIVER if columns[k].driver_like else Role.SPECIES
            if edit.get("role", rows[k]["role"]) != rows[k]["role"]:
                changed.setdefault(Role(edit["role"] or Role.LEFT_OUT), []).append(columns[k].name)
            elif edit.get("use", rows[k]["use"]) != rows[k]["use"]:
                changed.setdefault(ticked if edit["use"] else Role.LEFT_OUT, []).append(columns[k].name)
            elif edit.get("of", rows[k]["of"]) != rows[k]["of"] and columns[k].role in OF_A_SPECIES:
                give_role(dataset, [columns[k].name], columns[k].role if edit["of"] else Role.LEFT_OUT, edit["of"])
        for role, names in changed.items():
            give_role(dataset, names, role)

    species = [each.name for each in dataset.outline().columns if each.role == Role.SPECIES]
    owned = any(each.of for each in columns)
    config = {
        "use": st.column_config.CheckboxColumn("", width=36),
        "column": st.column_config.TextColumn("Column", width=135),
        "role": st.column_config.SelectboxColumn("Role", width=110, options=ROLES, required=True, help=ABOUT),
        "of": st.column_config.MultiselectColumn("Of species", width=110, options=species) if owned else None,
        "values": st.column_config.TextColumn("Values", width=120),
        "trend": st.column_config.LineChartColumn("", width=60, color="grey"),
        "reason": st.column_config.TextColumn("Why", width=245),
    }
    st.data_editor(
        pd.DataFrame(rows, columns=list(config)), key=key, on_change=write, column_config=config, hide_index=True,
        disabled=["column", "values", "trend", "reason"], height=HEIGHT, row_height=ROW,
    )  # fmt: skip
