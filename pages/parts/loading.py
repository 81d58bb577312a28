"""Getting data in: each upload or sample begins a new analysis, and those that are kept can be opened or forgotten."""

import tomllib
from collections.abc import Callable
from datetime import datetime
from typing import Any

import pandas as pd
import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

from bngm_core.export.archive import MOST_PACKED
from bngm_core.reading.cells.source import read_bytes
from bngm_core.reading.choices import MAX_BYTES, as_list
from bngm_core.reading.sorting import sort_files
from bngm_core.runtime.errors import InputError
from bngm_core.runtime.installation import SAMPLES
from pages.parts.analysis import Analysis
from pages.parts.dataset import FILE_CHOICES, Dataset, Upload
from pages.parts.keeping import restore
from pages.parts.session import current, reported, show, workspace
from pages.parts.storing import Entry
from pages.parts.widgets import plain, viewed


def _taken(file: Any) -> Upload:
    """Streamlit would keep its own copy until the tab closes, outside BNGM_MEMORY. It has no public way to drop it."""
    context: Any = get_script_run_ctx()
    context.uploaded_file_mgr.remove_file(context.session_id, file.file_id)
    return Upload(file.name, file.getvalue())


def uploader(label: str, name: str, take: Any, several: bool = False, **settings: Any) -> None:
    """An upload box that hands its files to `take` and empties itself, as the analysis keeps its own copy."""
    key = f"upload {name} {st.session_state.get('uploads', 0)}"

    def receive() -> None:
        files = st.session_state[key] if several else [st.session_state[key]]
        if uploads := [_taken(file) for file in files if file is not None]:
            st.session_state["uploads"] = st.session_state.get("uploads", 0) + 1
            with reported():
                for upload in uploads:
                    read_bytes(upload.open(), MOST_PACKED if name == "data" and _is_saved(upload) else MAX_BYTES)
                take(uploads if several else uploads[0])

    st.file_uploader(label, key=key, accept_multiple_files=several, on_change=receive, **settings)


def _load_sample(sample: dict[str, Any]) -> None:
    choices = dict(sample.get("choices", {}))
    truth = (SAMPLES / sample["file"]).with_suffix(".truth.csv")
    names = [sample["file"], *(name for role in FILE_CHOICES for name in as_list(choices.get(role, [])))]
    dataset = Dataset([Upload(name, (SAMPLES / name).read_bytes()) for name in names], choices, origin=sample["origin"])
    dataset.truth = pd.read_csv(truth) if truth.exists() else None
    options: dict[str, Any] = {name: sample[name] for name in ("levels", "meals") if name in sample}
    options["models"] = {name: (SAMPLES / file).read_text("utf-8") for name, file in sample.get("models", {}).items()}
    show(Analysis(dataset, options))


def _is_saved(upload: Upload) -> bool:
    return upload.name.lower().endswith(".bngm")


def _receive(files: list[Upload]) -> None:
    if not any(map(_is_saved, files)):
        show(Analysis(Dataset(files, sort_files([each.open() for each in files]))))
    elif len(files) > 1:
        raise InputError("A saved analysis holds its own data. Upload it alone.")
    else:
        show(restore(files[0]))


def _samples() -> list[dict[str, Any]]:
    return tomllib.loads((SAMPLES / "samples.toml").read_text("utf-8"))["sample"]


def _upload_data() -> None:
    about = (
        "CSV, text, Excel, ODS, BIOM, .qza or zip, in any usual layout, up to 50 MB. "
        "Several files chosen together are replicates, or a "
        "table of reads with its tables of samples, taxa and events."
    )
    uploader("Upload a table of abundances through time, or a saved analysis", "data", _receive, True, help=about)


def welcome() -> None:
    """The page before there are any data."""
    st.subheader("Find out who affects whom, how strongly and how surely", anchor=False)
    give, get = st.columns(2, gap="large")
    give.markdown(
        "**You give** repeated surveys of species that live together: densities, counts, a list of catches or "
        "sequencing reads, ideally at 20 times or more. Upload the file as you keep it, with any tables of samples or "
        "treatments that go with it."
    )
    get.markdown(
        "**You get** a network of the effects that the data support, each in plain words with its uncertainty, and "
        "figures for a paper. Then you can check the links, forecast, and ask what happens without a species."
    )
    _upload_data()
    offer_kept()
    st.markdown("**Or try a sample**")
    with st.container(horizontal=True, gap="xsmall"):
        for sample in _samples():
            with st.container(border=True, width=232, height="stretch", gap="xsmall"):
                st.button(sample["title"], on_click=_load_sample, args=[sample], width="stretch")
                st.markdown(sample["question"])
                st.caption(sample["kind"])


def choose_other_data() -> None:
    st.subheader("Other data", anchor=False)
    _upload_data()
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption("Or try a sample", width="content")
        for sample in _samples():
            st.button(sample["title"], type="tertiary", on_click=_load_sample, args=[sample])
    offer_kept()


def _button(label: str, key: object, action: Callable[..., None], *arguments: object) -> None:
    st.button(label, key=f"{label} {key}", on_click=reported()(action), args=arguments)


def _row(entry: Entry) -> Any:
    row = st.container(horizontal=True, vertical_alignment="center", border=True)
    about = ", ".join(filter(None, [entry.stage, f"{datetime.fromtimestamp(entry.time):%d %b %Y, %H:%M}"]))
    row.markdown(f"The analysis of **{plain(entry.title)}**: {plain(about)}", width="stretch")
    return row


def offer_kept() -> None:
    """Every analysis but the one on show."""
    space, store = workspace(), workspace().store
    for entry in space.entries():
        if not current().dataset or entry.id != current().id:
            with _row(entry):
                _button("Open", entry.id, lambda id: show(space.open(id)), entry.id)
                _button("Forget", entry.id, space.forget, entry)
    for k, (entry, bring_back) in enumerate(space.forgotten):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(plain(f"The analysis of {entry.title} is forgotten."), width="content")
            _button("Bring it back", f"{entry.id} {k}", bring_back)
    others = store.others(space.token) if store else []
    if store and others and viewed(st.toggle, "Show analyses from other browsers on this computer", "others", False):
        for entry in others:
            with _row(entry):
                _button("Open a copy", entry.path, lambda path: show(store.read(path)), entry.path)
                _button("Forget", entry.path, space.forget, entry)


def show_keeping() -> None:
    """Where the analysis on show is kept."""
    space = workspace()
    for entry in [each for each in space.entries() if each.id == current().id]:
        if space.store is None or current().unkept:
            place = "only until the server stops, so save it on the Export page"
        elif space.store.own_computer:
            place = f"in {space.store.folder}"
        else:
            place = "on the server, for seven days after each change"
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(plain(f"This analysis is kept {place}."), width="content")
            _button("Forget it", entry.id, space.forget, entry)
