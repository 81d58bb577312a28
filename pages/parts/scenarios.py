"""The Forecast page's widgets for a scenario and for the drivers' future."""

from functools import partial
from typing import Any

import numpy as np
import streamlit as st

from bngm_core.series.series import Series
from pages.parts.loading import uploader
from pages.parts.session import workspace
from pages.parts.widgets import plain, viewed

KINDS = {
    "None": "",
    "Set a density": "set",
    "Remove a species": "remove",
    "One-off cull": "multiply",
    "One-off stocking": "pulse",
    "Constant harvest": "harvest",
    "Constant effort": "effort",
    "Shift a driver": "shift",
}
FUTURES = {
    "uncertain": "Vary as in the past",
    "constant": "Stay constant",
    "seasonal": "Repeat their cycle",
    "table": "Follow a table",
}


def measured_drivers(series: Series) -> list[str]:
    return [name for name in series.drivers if name not in series.derived]


def choose_future(series: Series, place: Any) -> Any:
    if not measured_drivers(series):
        return "constant"
    view = workspace().view
    future = viewed(
        place.selectbox, "Future drivers", "future", "uncertain", options=list(FUTURES), format_func=FUTURES.get
    )
    if future != "table":
        return future
    uploader("A table of times and the drivers' future values", "future", partial(view.__setitem__, "future file"))
    if "future file" not in view:
        st.stop()
    st.caption(f"Following {plain(view['future file'].name)}.")
    return view["future file"].open()


def choose_scenario(series: Series, steps: int) -> tuple[dict[str, Any], int]:
    """The scenario's arguments, and how many samples into the run it begins."""
    kinds = [
        title
        for title, kind in KINDS.items()
        if kind == "" or (measured_drivers(series) if kind == "shift" else series.species)
    ]
    first, second, third, fourth = st.columns(4)
    kind = KINDS[viewed(first.selectbox, "What if", "scenario", "None", options=kinds)]
    if not kind:
        return {}, 0
    names = measured_drivers(series) if kind == "shift" else series.species
    name = viewed(second.selectbox, "Of", "scenario variable", names[0], options=names)
    delay = viewed(fourth.select_slider, "After this many samples", "scenario delay", 0, options=range(max(steps, 2)))
    if kind == "remove":
        return {"remove": [name]}, delay
    values = series.values[:, series.variables.index(name)]
    usual, unit = float(np.nanmean(values)), plain(series.time_unit)
    label, low, high = {
        "set": ("Density", 0.0, 2 * float(np.nanmax(values))),
        "multiply": ("Share left alive", 0.0, 1.0),
        "pulse": ("Amount added", 0.0, 2 * usual),
        "harvest": (f"Amount taken each {unit}", 0.0, 0.4 * usual / series.step),
        "effort": (f"Per-capita rate, per {unit}", 0.0, 0.6 / series.step),
        "shift": ("Shift", -float(np.nanstd(values)) * 2, float(np.nanstd(values)) * 2),
    }[kind]
    levels = [float(f"{x:.3g}") for x in np.linspace(low, high, 21).round(12 - int(np.log10(high)))]
    return {
        kind: {
            name: viewed(
                third.select_slider, label, f"scenario {kind} {name}", levels[15 if low else 5], options=levels
            )
        }
    }, delay
