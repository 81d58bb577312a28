"""The table of a file's columns, in which each one's role is seen and changed."""

from collections.abc import Sequence

import pandas as pd
import streamlit as st

from bngm_core.reading.roles import OF_A_SPECIES, Column, Role, assigned
from pages.parts.choosing import change
from pages.parts.dataset import Dataset
from pages.parts.widgets import controlled, viewed

HEIGHT, ROW = 340, 26
ROLES = [role.value for role in Role]
ABOUT = (
    "A driver is an input only, such as temperature. A run is a site, a tank or an animal. A trait is a state that is "
    "no density. In a long table one column holds the species' name, and another the value. A survey is one of "
    "several ways in which a population was measured. Catches are removed after the sample. Double-click to change."
)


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
