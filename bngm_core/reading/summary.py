"""How a file was understood, in a sentence or two."""

from dataclasses import replace

from bngm_core.errors import Note, counted, listing, shown
from bngm_core.reading.records.grid import Grid
from bngm_core.series.series import DAYS_IN, Series


def overview(series: Series) -> Note:
    span = f"{series.clock.text(series.time.min())} to {series.clock.text(series.time.max())}"
    runs = f" in {counted(len(series.replicates), 'replicate')}" if series.replicates else ""
    roles = "".join(
        f" {role.capitalize()}: {listing(names, 30)}."
        for role in ("species", "traits", "drivers")
        if (names := getattr(series, role))
    )
    backward = " Time counts backwards: the largest number is the earliest." * (series.clock.scale < 0)
    text = f"{counted(len(series.time), 'time')}{runs}, from {span}.{roles} Rates are per {series.time_unit}.{backward}"
    return Note("read", text, "overview")


def understood(series: Series, grid: Grid) -> Note:
    shape, choices = grid.records.shape, grid.choices
    codes = {note.code for note in series.notes}
    when = choices.period or (
        "date" if series.clock.origin else series.time_unit if series.time_unit in DAYS_IN else "time"
    )
    taxon = "taxon" if shape.sequenced else "species"
    if shape.kind == "individuals":
        parts = ["one row for each individual", f"counted by species and {when}"]
    elif shape.transposed:
        parts = [f"one row for each {taxon} and a column for each {'sample' if shape.sequenced else 'time'}"]
    elif shape.kind == "long":
        parts = [f"one row for each species and sample, with its value in {shown(shape.value)}"]
    else:
        parts = [f"one row for each sample and a column for each {taxon}"]
    if shape.kind != "individuals" and codes & {"added", "averaged", "pooled"}:
        parts.append(f"{'added up' if grid.adds else 'averaged'} by {when}")
    if series.observation.kind != "density":
        parts.append(f"as {series.observation.kind}")
    runs = ""
    if series.replicates:
        runs = f" in {counted(len(series.replicates), 'run')}" + f" by {listing(choices.replicate or ())}" * bool(
            choices.replicate
        )
    sentence = (f"in the format of {shape.scheme}, with " if shape.scheme else "") + ", ".join(parts)
    sentence += (
        f": {len(series.species)} species in {counted(int(series.sampled.sum()), 'sample')}{runs and ','}{runs}."
    )
    return Note("read", sentence[0].upper() + sentence[1:], "understood", {"shape": shape.kind, "scheme": shape.scheme})


def settled(note: Note, series: Series) -> Note:
    """A doubt on the encoding is no warning if it touches no name that is used."""
    names = (*series.variables, *series.replicates, series.clock.name)
    return replace(note, kind="read", answers=()) if note.code == "encoding" and "".join(names).isascii() else note
