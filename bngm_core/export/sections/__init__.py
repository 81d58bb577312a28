"""The one list of sections, from which the pages, the report and the command line tell a result.

A section gives its sentences, tables and figures from the same numbers. A new one is a function and an entry here.
"""

from collections.abc import Callable

from bngm_core.analysis.cultures.contrasts import observed_contrasts
from bngm_core.analysis.cultures.design import runs_differ
from bngm_core.analysis.effects import lag_profiles
from bngm_core.data.fit import Fit
from bngm_core.export.figures import Drawn
from bngm_core.export.sections import checks, cultures, links, models, whole_web
from bngm_core.export.sections.parts import Section


def _is_experiment(fit: Fit) -> bool:
    return runs_differ(fit.series)


def _has_contrasts(fit: Fit) -> bool:
    return _is_experiment(fit) or len(observed_contrasts(fit)) > 0  # as when a fence leaks


def _has_rows(table: str) -> Callable[[Fit], bool]:
    return lambda fit: table in fit.table_names and len(fit.table(table)) > 0


# In the order of the report, and of each row of tabs.
CHAPTERS = {
    "Findings": (
        Section("summary", "In words", links.words, "findings"),
        Section("network", "The network", lambda *_: [Drawn("network")]),
        Section("ranked_effects", "Ranked", lambda *_: [Drawn("ranked_effects")], "findings"),
        Section("interactions", "Table", links.table, "findings"),
        Section("link", "The leading links", links.one_link),
        Section("changes", "Do the links change?", links.changes, when=_has_rows("changes")),
        Section("lags", "Delays", links.lags, when=lag_profiles),
        Section("matrix", "Matrix", links.matrix, "findings"),
        Section("through_time", "Through time", links.through_time, "findings"),
        Section("causes", "Confounders", links.confounders, "findings", _has_rows("causes")),
    ),
    "The experiment": (
        Section("contrasts", "With and without", cultures.contrasts, "findings", _has_contrasts, "contrasts"),
        Section(
            "design", "Design", lambda fit, _: cultures.design(fit.series), "findings", _is_experiment, "contrasts"
        ),
        Section(
            "next_cultures", "What to grow next", cultures.next_cultures, "what_if", _is_experiment, "next_cultures"
        ),
        Section("prediction", "A new community", cultures.prediction, checks=["prediction"]),
    ),
    "The fit": (
        Section("fitted_series", "Fitted series", links.fitted, "fit"),
        Section("residuals", "Residuals", links.residuals, "fit"),
        Section("surveys", "Surveys", links.surveys, "fit", _has_rows("surveys")),
        Section("confidence", "Confidence", models.confidence, "glv", _has_rows("regressions")),
        Section("coefficients", "Coefficients", models.coefficients, "glv", _has_rows("regressions")),
        Section("susceptibility", "Invaders and drivers", models.susceptibility, "glv", _has_rows("susceptibility")),
        Section("own_equations", "Your equations", models.equations, when=_has_rows("parameters")),
    ),
    "Checks": (
        Section("verdicts", "Verdicts", checks.verdicts, checks=["verdicts"]),
        Section("chance", "Chance", checks.chance, "evidence", checks=["chance"]),
        Section("robustness", "Robustness", checks.robustness, "evidence", checks=["robustness"]),
        Section("imposed_signs", "Imposed signs", checks.imposed_signs, "evidence", checks=["imposed_signs"]),
        Section("power", "Power", checks.power, "evidence", checks=["power"]),
        Section("second_opinions", "Second opinions", checks.second_opinions, "evidence", checks=["second_opinions"]),
        Section("forecast_skill", "Forecast skill", checks.forecast_skill, checks=["forecast_skill"]),
        Section("composition_skill", "Can it predict?", cultures.composition_skill, checks=["composition_skill"]),
    ),
    "The whole web": (
        Section(
            "community_matrix", "Community matrix", whole_web.community_matrix, "findings", flag="community_matrix"
        ),
        Section("impulse", "After a shock", whole_web.impulse, "dynamics", flag="impulse"),
        Section("net_effects", "Net effects", whole_web.net_effects, "dynamics", flag="whole_web", slow=True),
        Section("keystones", "Keystones", whole_web.keystones, "dynamics", flag="whole_web", slow=True),
        Section("equations", "Equations", whole_web.equations, flag="whole_web", slow=True),
        Section("tipping_points", "Tipping points", whole_web.tipping_points, checks=["tipping_points", "bifurcation"]),
    ),
}
SECTIONS = {section.name: section for chapter in CHAPTERS.values() for section in chapter}
