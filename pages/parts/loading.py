"""Getting data into the workspace: uploads and samples."""

import tomllib
from typing import Any

import pandas as pd
import streamlit as st

from bngm_core.locations import SAMPLES
from pages.parts.dataset import Dataset, Upload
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
    dataset.truth = pd.read_csv(truth) if truth.exists() else None
    workspace().use(dataset)


def choose_data() -> None:
    space = workspace()
    left, right = st.columns([5, 4], gap="large")
    with left:
        uploader(
            "Upload a table of abundances through time", "data", lambda files: space.use(Dataset(files)), several=True,
            help="CSV, text, Excel or ODS, in any usual layout. Several files chosen together are replicates.",
        )  # fmt: skip
    right.caption("Or try a sample")
    with right.container(horizontal=True):
        for sample in tomllib.loads((SAMPLES / "samples.toml").read_text("utf-8"))["sample"]:
            st.button(sample["title"], on_click=_load_sample, args=[sample], help=sample["origin"])
