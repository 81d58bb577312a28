"""For experiments: the design, with and without, a new community, what to grow next, and the test of predictions."""

from functools import partial

import streamlit as st

from bngm_core.analysis.checks import suite
from bngm_core.analysis.cultures.contrasts import compared, comparisons_of, contrast_of
from bngm_core.analysis.cultures.design import design_table
from bngm_core.analysis.cultures.prediction import MOST_ROUNDS, Schedule, keep_prediction, proposed_start
from bngm_core.api.result import Result
from bngm_core.data.series import Series
from bngm_core.plots.charts.cultures import contrast_figure, design_figure, prediction_figure
from bngm_core.text import cultures as words
from pages.parts.results import job_button
from pages.parts.session import current
from pages.parts.widgets import bullets, chart, csv_button, plain, table, viewed

WIDTH = 170  # of a box for a number
ABOVE_ZERO = {"min_value": 0.0, "format": "%g", "width": WIDTH}


def show_design(series: Series) -> None:
    st.write(plain(" ".join(words.design_lines(series))))
    left, right = st.columns(2)
    with left:
        chart(design_figure(series), "design")
        st.caption(words.MEETINGS)
    with right:
        table(sets := words.as_text(design_table(series)), series)
        csv_button("design", lambda: sets)


def show_contrast(result: Result, target: str, source: str) -> bool:
    """Returns whether there is one: the link must be between species, and the target in runs without the source."""
    series, species = result.series, result.series.species
    pair = (species.index(target), species.index(source)) if {target, source} <= set(species) else None
    if pair not in compared(result.fit) or not (offered := comparisons_of(result.fit, target, source))[0].runs_without:
        return False
    st.markdown(f"**{plain(target)} with and without {plain(source)}**")
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        titles, which = [words.company(each) for each in offered], 0
        if len(titles) > 1:
            which = titles.index(
                viewed(st.selectbox, "Also in the runs", "company", titles[0], options=titles, width=300)
            )
        log = viewed(st.toggle, "Log scale", "contrast log", False)
    contrast = contrast_of(result.fit, target, source, which)
    chart(contrast_figure(series, contrast, log), "with_and_without", result)
    st.write(plain(" ".join(words.contrast_lines(series, contrast.ratios))))
    st.caption(f"{words.CONTRAST_FIGURE} {words.CONTRASTS}")
    return True


def show_contrasts(result: Result) -> None:
    st.caption(f"{words.CONTRASTS} To see one as a figure, choose its link above.")
    table(result.contrasts(), result.series)
    csv_button("contrasts", result.contrasts, result)


def _choose_schedule(series: Series) -> Schedule:
    usual, unit = Schedule.usual(series), plain(series.time_unit)
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        span = viewed(st.number_input, f"For how long ({unit}s)", "new span", usual.span, **ABOVE_ZERO)
        about = "All species fall by this factor at each transfer. 1 is no dilution."
        factor = viewed(st.number_input, "Diluted by a factor of", "new factor", usual.factor, help=about, **ABOVE_ZERO)
        every = usual.every
        if factor != 1:
            about = f"At most {MOST_ROUNDS} times in all."
            every = viewed(st.number_input, f"Every ({unit}s)", "new interval", usual.every, help=about, **ABOVE_ZERO)
    return Schedule(usual.first, span, factor, every)


def show_prediction(result: Result) -> None:
    analysis, series = current(), result.series
    usual, proposed = analysis.remembered("proposed start", result, None, partial(proposed_start, result.fit))
    st.write("Choose any species, whether or not they were grown together. All others are absent.")
    names = viewed(st.multiselect, "Species to grow", "new species", proposed, options=series.species, wrap=True)
    with st.container(horizontal=True, gap="medium"):
        start = {
            name: viewed(st.number_input, f"{plain(name)} starts at", f"new start {name}", usual[name], **ABOVE_ZERO)
            for name in names
        }
    schedule = _choose_schedule(series)
    if not names:
        return
    times, dilutions = schedule.times_and_dilutions(series)
    make = partial(keep_prediction, result.fit, start, times, dilutions)
    prediction = analysis.remembered("prediction", result, (start, schedule), make)
    for warning in words.composition_caution(result.fit) + words.prediction_cautions(result.fit, prediction, dilutions):
        st.warning(plain(warning), icon=":material/warning:")
    bullets(words.persistence_lines(series, prediction))
    chart(prediction_figure(series, prediction, viewed(st.toggle, "Log scale", "new log", True)), "prediction", result)
    st.caption(f"{words.PREDICTION} The Check page tests how good such predictions are.")
    csv_button("prediction", lambda: prediction, result)


def show_next_cultures(result: Result) -> None:
    st.write(words.NEXT_CULTURES)
    with st.container(horizontal=True, gap="medium"):
        count = viewed(st.number_input, "Cultures", "cultures wanted", 5, min_value=1, max_value=30, width=WIDTH)
        sizes = {"options": range(1, len(result.series.species) + 1), "index": None, "placeholder": "Any"}
        size = viewed(st.selectbox, "Species in each", "culture size", None, width=WIDTH, **sizes)
    proposed = result.next_cultures(count, size)
    bullets(words.next_culture_lines(proposed))
    if len(proposed):
        table(words.as_text(proposed), result.series)
        csv_button("next_cultures", partial(words.as_text, proposed), result)


def show_composition_skill(result: Result) -> None:
    st.write(words.COMPOSITION_SKILL)
    if "composition_skill" not in result.detail_names:
        job_button("Test the predictions", result, partial(suite.run_composition_skill, result.fit), type="primary")
        return
    bullets(words.composition_findings(skill := result.details("composition_skill")))
    table(skill, result.series)
    csv_button("composition_skill", lambda: skill, result)
