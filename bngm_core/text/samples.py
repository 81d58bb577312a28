"""Which samples were analysed, and which were left out."""

from collections.abc import Iterable

from bngm_core.data.series import Series
from bngm_core.runtime.errors import Note, counted, listing

# By a note's code: what it counts, and why those were not used.
LEFT_OUT = {
    "surveys_left_out": ("sample", "in which nothing was found, as missed surveys"),
    "empty_samples": ("sample", "with no reads or no effort"),
    "samples_undescribed": ("sample", "with no record of time or origin"),
    "untimed": ("row", "without a time"),
}


def sample_count(series: Series) -> str:
    samples, times = int(series.sampled.sum()), len(series.time)
    first, last = (series.clock.text(end) for end in (series.time.min(), series.time.max()))
    text = f"The record runs from {first} to {last} ({series.clock.name}), with {counted(samples, 'sample')}."
    return text + (f" At {counted(times - samples, 'more time')} no species has a value." if times > samples else "")


def left_out_sentences(series: Series, notes: Iterable[Note]) -> list[str]:
    """For a methods paragraph."""
    sentences = []
    for note in notes:
        if note.code in LEFT_OUT and (count := note.fields.get("samples", note.fields.get("rows"))):
            noun, reason = LEFT_OUT[note.code]
            count = count if isinstance(count, int) else len(count)
            sentences.append(f"We left out {counted(count, noun)} {reason}.")
        elif note.code == "filter" and note.fields:
            values = listing(note.fields["values"], 20, quote=False)
            sentences.append(f"We used only the samples whose {note.fields['column']} was among {values}.")
    if any(end is not None for end in series.choices.get("window") or ()):
        first, last = (series.clock.text(end) for end in (series.time.min(), series.time.max()))
        sentences.append(f"We used only the part of the record from {first} to {last}.")
    if empty := int((~series.sampled).sum()):
        sentences.append(f"In all, {empty:,} of {counted(len(series.time), 'time')} had no usable sample.")
    return sentences
