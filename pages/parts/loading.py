"""Getting data into the workspace: uploads and samples."""

import tomllib
from typing import Any

import pandas as pd
import streamlit as st

from bngm_core.errors import InputError
from bngm_core.locations import SAMPLES
from bngm_core.reading.choices import as_list
from bngm_core.reading.sorting import sort_files
from pages.parts.dataset import FILE_CHOICES, Dataset, Upload
from pages.parts.jobs import Job
from pages.parts.keeping import restore
from pages.parts.session import workspace


def uploader(label: str, name: str, take: Any, several: bool = False, **settings: Any) -> None:
    """An upload box that hands its files to `take` and empties itself, as the workspace keeps its own copy."""
    key = f"upload {name} {st.session_state.get('uploads', 0)}"

    def receive() -> None:
        files = st.session_state[key] if several else [st.session_state[key]]
        if uploads := [Upload(file.name, file.getvalue()) for file in files if file is not None]:
            st.session_state["uploads"] = st.session_state.get("uploads", 0) + 1
            take(uploads if several else uploads[0])

    st.file_uploader(label, key=key, accept_multiple_files=several, on_change=receive, **settings)


def _load_sample(sample: dict[str, Any]) -> None:
    path = SAMPLES / sample["file"]
    truth = path.with_suffix(".truth.csv")
    dataset = Dataset([Upload(path.name, path.read_bytes())], dict(sample.get("choices", {})), origin=sample["origin"])
    for role in FILE_CHOICES:
        dataset.files += [
            Upload(name, (SAMPLES / name).read_bytes()) for name in as_list(dataset.choices.get(role, []))
        ]
    dataset.truth = pd.read_csv(truth) if truth.exists() else None
    workspace().use(dataset)
    options = workspace().options
    options |= {name: sample[name] for name in ("levels", "meals") if name in sample}
    if models := {name: (SAMPLES / file).read_text("utf-8") for name, file in sample.get("models", {}).items()}:
        options |= {"models": models, "mechanistic": {"model": list(models.values())[-1]}}


def _receive(files: list[Upload]) -> None:
    space = workspace()
    if not files[0].name.lower().endswith(".bngm"):
        space.use(Dataset(files, sort_files([each.open() for each in files])))
        return
    try:
        restore(space, files[0])
    except InputError as error:
        space.job = Job.failed(str(error))


def choose_data() -> None:
    left, right = st.columns([5, 4], gap="large")
    with left:
        uploader(
            "Upload a table of abundances through time, or a saved analysis",
            "data",
            _receive,
            several=True,
            help=(
                "CSV, text, Excel or ODS, in any usual layout, up to 50 MB. Several files chosen together are "
                "replicates, or a table of reads with its tables of samples, taxa and events."
            ),
            max_upload_size=500,
        )
    right.caption("Or try a sample")
    with right.container(horizontal=True):
        for sample in tomllib.loads((SAMPLES / "samples.toml").read_text("utf-8"))["sample"]:
            st.button(sample["title"], on_click=_load_sample, args=[sample], help=sample["origin"])
