"""The command line's flags for what is asked of a fit once it is made, and the answers to print and write."""

import argparse
from dataclasses import dataclass, field

import pandas as pd

from bngm_core.analysis.checks import chance, power, suite
from bngm_core.analysis.checks.skill import RIVALS
from bngm_core.analysis.checks.studies import PLANS
from bngm_core.analysis.community_matrix import STEPS, impulse
from bngm_core.analysis.cultures.growing import longest_runs
from bngm_core.analysis.cultures.prediction import keep_prediction
from bngm_core.analysis.equations import model_file
from bngm_core.api.result import Result
from bngm_core.data.fit import Fit
from bngm_core.export.flags import as_flags, numbers_by_name
from bngm_core.runtime.errors import InputError
from bngm_core.runtime.work import Progress
from bngm_core.text.confounders import recorded_confounders

QUESTIONS = (
    "check", "chance", "power", "whole_web", "bifurcation", "forecast_skill", "community_matrix", "impulse", "draws",
    "contrasts", "predict", "next_cultures", "composition_skill",
)  # fmt: skip
DETAILS = {
    "plan": "power",
    "repeats": "power",
    "values": "bifurcation",
    "quota": "bifurcation",
    "rivals": "forecast_skill",
    "steps": "impulse",
    "times": "predict",
    "diluted": "predict",
    "size": "next_cultures",
}


@dataclass
class Answers:
    lines: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)


def add_questions(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("questions to ask of the fit").add_argument
    add("--check", action="store_true", help="run every check, and give a verdict for each link")
    add("--chance", nargs="?", type=int, const=chance.REPEATS, metavar="REPEATS", help="refit on surrogates")
    add("--power", nargs="+", type=int, metavar="SAMPLES", help="simulate studies of these sizes")
    add("--plan", choices=PLANS, help="with --power, where the samples come from")
    add("--repeats", type=int, help="with --power, the simulations of each study")
    add("--whole-web", action="store_true", help="net effects, keystones and equations")
    add("--community-matrix", action="store_true", help="the matrix B in log densities, and its measures of stability")
    add("--impulse", metavar="NAME", help="the change in log densities after a shock to this species")
    add("--steps", type=int, help="with --impulse, for how many gaps between samples to follow it")
    add("--draws", action="store_true", help="each posterior draw's effects")
    add("--bifurcation", metavar="NAME", help="equilibria and tipping points along a driver, or a species' harvest")
    add("--values", nargs="+", type=float, metavar="NUMBER", help="with --bifurcation, the values to go through")
    add("--quota", action="store_true", help="with --bifurcation, harvest an amount and not a per-capita rate")
    add("--forecast-skill", action="store_true", help="score forecasts from refits to the past")
    add("--rivals", nargs="+", choices=list(RIVALS), help="with --forecast-skill, what else to score")
    add("--contrasts", action="store_true", help="the design, and each species with and without each other")
    add("--predict", nargs="+", metavar="NAME=DENSITY", help="grow these species from this start, as a new run")
    add("--times", nargs="+", metavar="TIME", help="with --predict, its times; by default those of a run of the data")
    add("--diluted", nargs="*", metavar="TIME=FACTOR", help="with --predict, the dilutions of the new run")
    add("--next-cultures", nargs="?", type=int, const=5, metavar="COUNT", help="the sets of species to grow next")
    add("--size", type=int, help="with --next-cultures, the number of species in each")
    add("--composition-skill", action="store_true", help="score predictions of mixtures that are held out")


def is_asking(arguments: argparse.Namespace) -> bool:
    """Refuses a detail without its question, before anything is fitted."""

    def given(name: str) -> bool:
        return getattr(arguments, name) is not None and getattr(arguments, name) is not False

    for detail, question in DETAILS.items():
        if given(detail) and not given(question):
            raise InputError(f"--{detail} belongs to a question that was not asked. Add that flag.", question)
    for name in ("predict", "diluted"):
        numbers_by_name(getattr(arguments, name) or [], name)
    return any(map(given, QUESTIONS))


def answer(result: Result, arguments: argparse.Namespace, progress: Progress) -> Answers:
    """Ask, the quickest first, and keep the checks in the fit. The answers include those that it already held."""
    answers, fit, series = Answers(), result.fit, result.series
    if arguments.next_cultures is not None:
        result.next_cultures(arguments.next_cultures, arguments.size)  # refuses a bad number before the slow work
    if arguments.impulse:
        impulse(fit, arguments.impulse, STEPS if arguments.steps is None else arguments.steps)  # and a bad name
    if arguments.draws:
        answers.tables["draws"] = result.draws()
    if arguments.predict:
        times = arguments.times or series.labels[series.runs[longest_runs(series, 1)[0]]]
        times = series.clock.to_file(series.clock.to_model(times))
        diluted = numbers_by_name(arguments.diluted or [], "diluted")
        keep_prediction(fit, numbers_by_name(arguments.predict, "predict"), times, diluted)
        if arguments.diluted is None and series.log_diluted.any():
            answers.lines.append("Warning: the data were diluted, and this prediction is not. See --diluted.")
    if name := arguments.bifurcation:
        result.bifurcation(name, arguments.values, quota=arguments.quota)
        result.tipping_points(name, arguments.values, quota=arguments.quota)
    if arguments.forecast_skill:
        suite.run_forecast_skill(fit, 4, 5, progress.part(0, 1, "Forecast skill"), arguments.rivals or ())
    if arguments.composition_skill:
        suite.run_composition_skill(fit, progress.part(0, 1, "Holding out mixtures"))
    if arguments.power:
        repeats = power.REPEATS if arguments.repeats is None else arguments.repeats
        result.power(arguments.power, arguments.plan or PLANS[0], repeats, progress=progress.report, stop=progress.stop)
    if arguments.chance is not None:
        suite.run_chance(fit, arguments.chance, progress.part(0, 1, "Fitting surrogates"))
    if arguments.check:
        result.check(progress=progress.report, stop=progress.stop)

    if "ambiguous" in set(result.interactions()["evidence"]):
        allow = as_flags({"allow": list(recorded_confounders(fit))})
        answers.lines.append(f"To assume that nothing unrecorded is at work, fit again with {allow}.")
    if arguments.whole_web:
        answers.files["equations.toml"] = model_file(fit).encode()
    if fit.checks or is_asking(arguments):
        _tell(fit, arguments, answers)
    return answers


def _tell(fit: Fit, arguments: argparse.Namespace, answers: Answers) -> None:
    """Add the sections that a flag asks for, and those of the checks that the fit holds."""
    from bngm_core.export.sections import SECTIONS  # loads Plotly, which is slow
    from bngm_core.export.sections.parts import Picker, Said, Table

    answers.tables |= {name: fit.table(name) for name in fit.checks if name != "unchecked"}
    pick = Picker({name: value for name, value in vars(arguments).items() if value is not None})
    for section in SECTIONS.values():
        if getattr(arguments, section.flag) if section.flag else section.checks and section.applies(fit):
            try:
                parts = list(section.parts(fit, pick))
            except InputError as error:  # one such answer must not cost the others
                parts = [Said([str(error)]), Table(section.name, pd.DataFrame({"note": [str(error)]}))]
            for part in parts:
                if isinstance(part, Said):
                    answers.lines += [f"Warning: {line}" if part.warning else line for line in part.marked()]
                elif isinstance(part, Table):
                    answers.tables[part.name] = part.frame
