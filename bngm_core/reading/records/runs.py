"""Signs that a table holds several runs, or a time that starts again, where one series was assumed."""

from itertools import combinations

import numpy as np
import pandas as pd

from bngm_core.errors import Note, counted, shown
from bngm_core.numerics.arrays import Array
from bngm_core.reading.names import names_period, names_run
from bngm_core.reading.records.records import Records
from bngm_core.reading.records.roles import Roles
from bngm_core.reading.time.dates import disorder
from bngm_core.series.series import Clock


def _own_records(records: Records, inside: Array, roles: Roles) -> Array:
    """One record for each sample, also in a long table: those of the first species."""
    first = records.variables[(roles.species + roles.traits)[0]]
    return first.records[inside[first.records] & np.isfinite(first.values)]


def repeat_note(
    records: Records, inside: Array, row_of: Array, repeated: Array, clock: Clock, labels: Array, roles: Roles
) -> Note:
    first = clock.text(clock.to_model(labels[repeated][:1])[0])
    text = f"Values at the same time were averaged, at {counted(int(repeated.sum()), 'time')} (the first is {first})."
    own = _own_records(records, inside, roles)
    frame = pd.DataFrame({k: group[own] for k, group in enumerate(records.groups.values())} | {-1: row_of[own]})
    names = list(records.groups)[:12]
    for size in (1, 2):
        fits = [chosen for chosen in combinations(range(len(names)), size) if not frame.duplicated([-1, *chosen]).any()]
        if fits and frame.duplicated([-1]).any():
            offers = " or ".join(" with ".join(shown(names[k]) for k in chosen) for chosen in fits[:3])
            if any(names_period(names[k]) for k in fits[0]):
                return Note(
                    "warning",
                    f"{text} They differ in {offers}. If that is part of the time, write it as a month or a date.",
                )
            return Note(
                "warning", f"{text} They look like separate runs: choose {offers} as the replicate, or filter on it."
            )
    return Note("warning" if repeated.mean() > 0.2 else "changed", text)


def order_notes(records: Records, inside: Array, roles: Roles, clock: Clock) -> list[Note]:
    """Sites that were sampled on different days have no time in common, and would pass for one jagged series."""
    own = _own_records(records, inside, roles)
    own = own[np.argsort(pd.factorize(records.run[own])[0], kind="stable")]
    samples = pd.DataFrame({"time": clock.to_model(records.labels[own]), "run": records.run[own]})

    def jumbled(*keys: Array) -> int:
        return sum(disorder(times.to_numpy()) for _, times in samples["time"].groupby([samples["run"], *keys]))

    if samples.empty:
        return []
    turns, in_order = jumbled(), np.lexsort((samples["time"], pd.factorize(samples["run"])[0]))
    for name, group in list(records.groups.items())[:12]:
        labels, count = group[own], len(samples.assign(label=group[own]).drop_duplicates(["run", "label"]))
        alternates = (labels[in_order][1:] != labels[in_order][:-1]).sum() >= 2 * count
        if alternates and not names_period(name) and (names_run(name) or (turns and not jumbled(labels))):
            text = f"The rows alternate in time between the values of {shown(name)}. If those are separate runs, "
            return [Note("warning", text + "choose it as the replicate, or filter on it.")]
    if not turns:
        return []
    steps = samples.groupby("run")["time"].diff().to_numpy()
    at = int(np.nanargmin(steps * (1 if (steps > 0).sum() >= (steps < 0).sum() else -1)))
    before, after = (clock.text(samples["time"][k]) for k in (at - 1, at))
    often = "once" if turns == 1 else f"{turns:,} times"
    text = (
        f"Time turns back {often}, as from {before} to {after}. Check that it was read rightly: a slip, a count that "
        "starts again each year or a second run would be sorted in among the other samples."
    )
    return [Note("warning", text)]
