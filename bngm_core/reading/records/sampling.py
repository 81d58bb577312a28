"""Several surveys of one population, known sampling errors, and catches."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bngm_core.data.sampling import Sampling, log_catchabilities
from bngm_core.numerics.arrays import Array
from bngm_core.reading.choices import OF_SPECIES
from bngm_core.reading.records.grid import SampleGrid
from bngm_core.reading.records.records import Doubt, Variable, pooled
from bngm_core.reading.records.values import apply_limit, limit_for
from bngm_core.runtime.errors import Answer, InputError, Note, listing, match, shown

LARGEST_CV = 3  # if most are larger, they are percentages or standard errors


def check_densities(grid: SampleGrid) -> None:
    choices = grid.choices
    given = [name for name in ("survey", *OF_SPECIES) if getattr(choices, name)]
    if given and (choices.measures or choices.observation in ("counts", "reads")):
        raise InputError(
            f"The choice '{given[0]}' is for densities, and does not go with counts, reads, an effort or a total. "
            "Leave it out, or give the species as densities.", given[0],
            [Answer("Use them as densities", {"observation": "density", "effort": None, "total": None})],
        )  # fmt: skip


def survey_grids(grid: SampleGrid, species: Mapping[str, Variable]) -> dict[str, SampleGrid]:
    """The grid with each survey's records alone, in the file's order. Without surveys there is one, with no name."""
    if not grid.choices.survey:
        return {"": grid}
    labels, sampled = grid.records.survey, np.zeros(len(grid.visit), bool)
    for _, each in pooled(species).leaves(""):
        used = np.isfinite(each.values) & grid.inside[each.records]
        if (unnamed := used & (labels[each.records] == "")).any():
            problem = f"the value has no survey in {shown(grid.choices.survey)}. Fill in its name."
            raise each.error(int(unnamed.argmax()), problem, "survey")
        sampled[each.records[used]] = True
    return {name: grid.of_survey(name) for name in pd.unique(labels[sampled])}


def combine_surveys(
    grid: SampleGrid, species: Mapping[str, Variable], changes: list[str], notes: list[Note]
) -> tuple[Array, Array, Sampling]:
    """(row, species): an index on the first survey's scale, with its zeros, and the same after the rule for zeros."""
    grids = survey_grids(grid, species)
    by_survey = np.full((len(grid.run), len(grids), len(species)), np.nan)
    observed, values = np.full((2, len(grid.run), len(species)), np.nan)
    for column, (name, variable) in enumerate(species.items()):
        raw = np.column_stack([each.abundance(variable) for each in grids.values()])
        caught, own = (raw > 0).sum(axis=0) > 0, by_survey[:, :, column]
        if not caught.any():
            continue
        if blind := [survey for survey, finds in zip(grids, caught, strict=True) if not finds]:
            text = f"{shown(name)} is never above zero in {listing(blind)}, which is taken not to measure it."
            notes.append(Note("changed", text, "not_surveyed", {"name": name, "surveys": blind}))
        lives = (np.bincount(grid.run, (raw > 0).any(axis=1)) > 0)[grid.run]
        own[np.ix_(lives, caught)] = raw[np.ix_(lives, caught)]
        limit = limit_for(name, list(species), grid.choices)
        for (survey, part), each in zip(grids.items(), own.T, strict=True):
            if survey not in blind and (done := apply_limit(each, part.limits(variable), limit, grid.choices)):
                changes.append(f"{shown(name)} in {shown(survey)} ({done})")
        logs = np.log(own)
        q, overlap = log_catchabilities(logs)
        if not overlap:
            text = (
                f"Some surveys of {shown(name)} share no time with the others, so their mean levels were made equal. "
                "A real change from one survey's years to the next cannot be told from a change of catchability."
            )
            notes.append(Note("warning", text, "surveys_apart", {"name": name}))
        values[:, column] = np.exp(pd.DataFrame(logs - q).mean(axis=1))
        none_found = (raw[:, caught] <= 0).any(axis=1) & ~(raw > 0).any(axis=1)
        observed[:, column] = np.where(none_found, 0, values[:, column])
    text = (
        f"{shown(grid.choices.survey)} tells apart the surveys {listing(grids)}. They are shown as one index, on the "
        "scale of the first that measures the species."
    )
    notes.append(Note("read", text, "surveys", {"surveys": list(grids)}))
    return observed, values, Sampling(tuple(grids), by_survey)


def _columns(grid: SampleGrid, species: Mapping[str, Variable], choice: str, notes: list[Note]) -> dict[str, Variable]:
    """The column that a choice gives each species. In a long table, it is that column on the species' own rows."""
    found = {}
    for given, column in (getattr(grid.choices, choice) or {}).items():
        name = match(given, list({**species, **grid.records.variables}), choice, "species")
        variable = grid.measure(column, choice)
        if name not in species:
            text = f"{shown(name)} is not among the species, so {shown(column)} is not used for it."
            notes.append(Note("changed", text, "not_a_species", {"name": name}))
            continue
        if species[name].parts or (choice == "se" and "unlogged" in [note.code for note in species[name].notes]):
            text = f"{shown(name)} is a sum of taxa, or is in logarithms. To use {shown(column)}, give its densities."
            raise InputError(text, choice, columns=[column])
        if grid.records.shape.kind != "wide" and variable.doubt not in (None, Doubt.OF_DRIVERS):
            own = np.isin(variable.records, species[name].records)
            variable = variable.among(own) if len(own) == len(grid.visit) else variable
        if (negative := (variable.values < 0) & grid.inside[variable.records]).any():
            problem = "the value is negative. Correct it, or add it to the codes for missing."
            raise variable.error(int(negative.argmax()), problem, "missing")
        text = f"{shown(column)} holds the {OF_SPECIES[choice]} of {shown(name)}."
        notes += [*variable.notes, Note("read", text, choice, {"name": name, "column": column})]
        found[name] = variable
    return found


def known_errors(grid: SampleGrid, species: Mapping[str, Variable], notes: list[Note]) -> Array | None:
    """(row, survey, species) coefficients of variation. Rows that were combined count as independent samples."""
    cv, se = (_columns(grid, species, choice, notes) for choice in ("cv", "se"))
    if twice := [name for name in cv if name in se]:
        raise InputError(f"{listing(twice)} has both a cv and an se. Give one of them.", "se")
    if not cv and not se:
        return None
    grids = survey_grids(grid, species).values()
    errors = np.full((len(grid.run), len(grids), len(species)), np.nan)
    for name, variable in (cv | se).items():
        # An error of zero comes from a single haul or an empty net, and is no claim to be exact.
        squares = replace(variable, values=np.where(variable.values > 0, variable.values**2, np.nan))
        own, unknown = errors[:, :, list(species).index(name)], 0
        for part, column in zip(grids, own.T, strict=True):
            mean = part.level(species[name])
            number = part.pooled(part.tally(species[name])[1].astype(float), add=True)
            found = mean > 0
            column[found] = np.sqrt(part.level(squares)[found] / number[found]) / (mean[found] if name in se else 1)
            unknown += int(np.isnan(column[found]).sum())
        if (own > LARGEST_CV).sum() > np.isfinite(own).sum() / 2:
            raise InputError(
                f"Most errors of {shown(name)} are over {LARGEST_CV} times its value. Give a cv as a fraction, such as "
                "0.2 for 20%, and an se in the species' units.", "se" if name in se else "cv",
                columns=[variable.origins[0][2]],
            )  # fmt: skip
        if unknown:
            text = f"The error of {shown(name)} is blank or zero in {unknown:,} of its samples, and counts as unknown."
            notes.append(Note("changed", text, "errors_unknown", {"name": name, "samples": unknown}))
    return errors


def known_catches(grid: SampleGrid, species: Mapping[str, Variable], values: Array, notes: list[Note]) -> Array | None:
    """(row, species), checked against the densities `values`. The catches of a pooled period add up."""
    if not (columns := _columns(grid, species, "catches", notes)):
        return None
    catches = np.zeros((len(grid.run), len(species)))
    grids = [grid.of_survey(name) for name in pd.unique(grid.records.survey)]
    for name, variable in columns.items():
        column, at = variable.origins[0][2], list(species).index(name)
        stated = np.column_stack([each.pooled(each.by_visit(variable, grid.adds), add=True) for each in grids])
        catch = np.fmax.reduce(stated, axis=1)
        if (differ := np.fmin.reduce(stated, axis=1) < catch * (1 - 1e-9)).any():
            raise InputError(
                f"At {grid.when(int(differ.argmax()))}, the catch of {shown(name)} differs between the surveys' rows. "
                "Write the whole catch on one of them, or the same on all.", "catches", columns=[column],
            )  # fmt: skip
        if (too_large := (catch > 0) & (catch >= values[:, at])).any():
            row, scale = int(too_large.argmax()), ", on the first survey's scale" if grid.choices.survey else ""
            raise InputError(
                f"At {grid.when(row)}, the catch of {shown(name)} is {catch[row]:g}, but only {values[row, at]:g} was "
                f"there. Give it in the species' units{scale}, on the row of the sample just before it was taken.",
                "catches", columns=[column],
            )  # fmt: skip
        if len(blank := np.flatnonzero(np.isnan(catch) & (values[:, at] != 0))):
            when = listing(map(grid.when, blank[:1000].tolist()), 5, quote=False)
            text = (
                f"The catch of {shown(name)} is blank at {when}, and was taken as none. If there was one, fill it in."
            )
            notes.append(Note("warning", text, "blank_catches", {"name": name, "samples": len(blank)}))
        catches[:, at] = np.nan_to_num(catch)
    return catches
