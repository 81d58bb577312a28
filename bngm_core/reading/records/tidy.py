"""From records on their grid to a Series: observations, absences and the detection limit."""

from dataclasses import replace

import numpy as np

from bngm_core.data.observation import Observation
from bngm_core.data.sampling import Sampling
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array
from bngm_core.reading.records.companions import with_events
from bngm_core.reading.records.counting import observe
from bngm_core.reading.records.dilutions import dilution_notes
from bngm_core.reading.records.grid import SampleGrid
from bngm_core.reading.records.records import Doubt, pooled
from bngm_core.reading.records.runs import check_samples, run_levels, run_notes
from bngm_core.reading.records.sampling import check_densities, combine_surveys, known_catches, known_errors
from bngm_core.reading.records.selection import MIN_VALUES, Roles, check_roles
from bngm_core.reading.records.values import (
    absence_notes,
    apply_limit,
    code_notes,
    limit_for,
    limit_note,
    mark_absent,
    refuse_negative,
    unlogged,
)
from bngm_core.runtime.errors import InputError, Note, counted, listing, shown


def tidy(grid: SampleGrid, roles: Roles) -> Series:
    records, choices, labels = grid.records, grid.choices, grid.labels
    check_samples(grid)
    check_roles(grid, roles)
    check_densities(grid)
    roles = replace(roles, species={name: unlogged(name, each) for name, each in roles.species.items()})
    for name, variable in pooled(roles.species).leaves(""):
        refuse_negative(grid, name, variable)
    notes = [*records.notes, *roles.notes, *_value_notes(grid, roles), *grid.notes, *run_notes(grid, roles)]
    others, species, changes = roles.traits | roles.drivers, list(roles.species), list[str]()
    observation, sampling = Observation(), Sampling()
    observed = np.empty((len(labels), len(species) + len(others)), order="F")
    numbers, levels = np.hsplit(observed, [len(species)])  # views, as the table may be large
    for column, (name, each) in zip(observed.T, (roles.species | others).items(), strict=True):
        column[:] = grid.level(each) if name in others else grid.abundance(each)
    if choices.survey:
        numbers[:], densities, sampling = combine_surveys(grid, roles.species, changes, notes)
    else:
        if species:
            numbers[:], observation = observe(grid, roles.species, numbers, notes)
        densities = observation.densities(numbers)
    notes += _others_found(grid, numbers)
    values = np.column_stack([densities, levels])

    for (name, variable), seen, column in zip(roles.species.items(), observed.T, values.T, strict=False):
        _check_enough(name, seen if choices.survey else column)
        lives = mark_absent(name, column, grid.run, grid.replicates, notes)
        if not choices.survey:  # each survey has had a limit of its own
            stated = grid.limits(variable) if not choices.measures else np.full(len(labels), np.nan)
            if done := apply_limit(column, stated, limit_for(name, species, choices), choices, lives):
                changes.append(f"{shown(name)} ({done})")
        _check_enough(name, np.where(column > 0, column, np.nan))
    errors, catches = known_errors(grid, roles.species, notes), known_catches(grid, roles.species, values, notes)
    for name, column in zip(others, levels.T, strict=True):
        _check_in_every_run(grid, name, column)
        _check_enough(name, column)
    if changes:
        notes.append(limit_note(changes, choices, observation.kind != "density"))
    lacking = dict(zip([*species, *others], np.isnan(values).sum(axis=0).tolist(), strict=True))
    if gaps := [f"{shown(name)} {count:,}" for name, count in lacking.items() if count]:
        notes.append(Note("read", f"Missing values: {listing(gaps, 20, quote=False)}.", "missing"))
    if grid.clock.origin is None and (labels % 1 == 0).all() and np.abs(labels).max() < 2**53:
        labels = labels.astype(np.int64)
    series = Series(
        grid.clock, labels, grid.run, observed, values, tuple(species), tuple(roles.traits), tuple(roles.drivers),
        grid.replicates, tuple(notes), observation=observation, dilutions=grid.dilutions,
        sampling=replace(sampling, cv=errors, catches=catches), run_levels=run_levels(grid),
    )  # fmt: skip
    series = replace(series, notes=(*series.notes, *dilution_notes(series, grid)))
    return series if records.events is None else with_events(series, grid, records.events)


def _value_notes(grid: SampleGrid, roles: Roles) -> list[Note]:
    choices, others = grid.choices, roles.traits | roles.drivers
    taxa = {name: each for name, each in grid.taxa.items() if each.doubt != Doubt.FILTERED}
    measures = {name: grid.measure(name, "effort" if choices.effort else "total") for name in choices.measures}
    # Among thousands of taxa, some have 99 or 999 reads by chance.
    coded = ({} if grid.records.shape.sequenced else roles.species) | others | measures
    absences = absence_notes(grid, taxa if choices.species is None else roles.species)
    return [*absences, *pooled(roles.species | others).notes, *code_notes(coded, choices.missing)]


def _others_found(grid: SampleGrid, numbers: Array) -> list[Note]:
    """The samples in which all selected species, (row, species), are zero, but which found another."""
    empty = (numbers == 0).any(axis=1) & ~(numbers > 0).any(axis=1)
    if not empty.any() or not grid.taxa:
        return []
    samples = [grid.when(row) for row in np.flatnonzero(empty & (grid.abundance(pooled(grid.taxa)) > 0)).tolist()]
    text = f"Only species that are not selected were found at {listing(samples, 5, quote=False)}."
    return [Note("read", text, "others_found", {"samples": samples})] if samples else []


def _check_in_every_run(grid: SampleGrid, name: str, values: Array) -> None:
    seen_in = np.bincount(grid.run, np.isfinite(values))
    if grid.replicates and seen_in.min() == 0:
        raise InputError(
            f"{shown(name)} has no value in replicate {shown(grid.replicates[seen_in.argmin()])}. Fill it in, filter "
            "that replicate out, or leave the variable out.", columns=[name],
        )  # fmt: skip


def _check_enough(name: str, values: Array) -> None:
    seen = values[np.isfinite(values)]
    if len(seen) < MIN_VALUES:
        raise InputError(
            f"{shown(name)} has {counted(len(seen), 'usable value')}, and a fit needs at least {MIN_VALUES}. Leave it "
            "out, or use a longer series.", "species", columns=[name],
        )  # fmt: skip
    if seen.min() == seen.max():
        text = f"{shown(name)} is always {seen[0]:g}, so its effects cannot be seen. Leave it out."
        raise InputError(text, "species", columns=[name])
