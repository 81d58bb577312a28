"""The report of single values that the rest of the data contradict: a slipped decimal point, a failed sample."""

import numpy as np
import pandas as pd

from bngm_core.data.cautions import named_row
from bngm_core.methods.state_space.noises import OUTLIER
from bngm_core.methods.state_space.posterior import Posterior
from bngm_core.runtime.errors import Note, counted, listing, shown


def _outlying(posterior: Posterior) -> list[tuple[int, int]]:
    """The sample and the target of each spike whose own error is more than the target's change over one step."""
    model = posterior.model
    return sorted(
        (slot.left.number, int(slot.state.owner))
        for slot, place in model.places.items()
        if slot.left.owner == OUTLIER and posterior.mean[place] > np.log(model.samples.rms_change[model.state[place]])
    )


def outlier_report(posterior: Posterior) -> tuple[pd.DataFrame, list[Note]]:
    """A table of the values that lost most of their weight, and a note if there is any."""
    samples, path = posterior.model.samples, posterior.path
    places, targets = np.array(_outlying(posterior), int).reshape(-1, 2).T
    series, rows = samples.series, samples.rows[places]
    names, observed = np.array(series.targets)[targets], series.seen[rows, targets]
    columns = {name: np.asarray(column)[rows] for name, column in series.keys(1).items()} | {"variable": names}
    columns |= {name: columns[name].astype(str) for name in ("replicate",) if name in columns}
    table = pd.DataFrame(columns | {"observed": observed, "expected": path.mean[rows, targets]})
    if table.empty:
        return table, []
    where = [
        f"{shown(name)} {value:g} at {named_row(series, row)}"
        for name, value, row in zip(names, observed, rows, strict=True)
    ]
    text = (
        f"The fit gave little weight to {counted(len(rows), 'value')} far from what the rest of the data predict: "
        f"{listing(where, 5, quote=False)}. Each may be an error or a real one-off event. The table 'outliers' "
        "lists them; to give them full weight, choose 'Keep outliers'."
    )
    return table, [Note("warning", text, "outliers", {"count": len(rows)})]
