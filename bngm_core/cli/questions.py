"""The command line's flags for what is asked of a fit once it is made, and the answers to print and write.

The command calls, for both `fit` and `open`:

1. `add_questions(parser)` on the subcommand's parser.
2. `is_asking(arguments)` before any fit. It refuses a stray flag. If it is true, `--by` and `--each-replicate` must be
   refused, as the questions are of one fit.
3. `answer(result, arguments, progress)` before the report is made or the analysis saved, so that
   both hold the checks. It prints nothing: print `lines`, and write `tables` as CSV and `files` as they are.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from bngm_core.analysis.checks import chance, power, suite
from bngm_core.analysis.checks.skill import RIVALS
from bngm_core.analysis.checks.studies import PLANS
from bngm_core.analysis.checks.verdicts import Verdict
from bngm_core.analysis.cultures.design import design_table
from bngm_core.analysis.cultures.growing import longest_runs
from bngm_core.analysis.cultures.prediction import keep_prediction
from bngm_core.api.result import Result
from bngm_core.export.equations import model_file
from bngm_core.export.flags import numbers_by_name
from bngm_core.export.tables import table_makers
from bngm_core.runtime.errors import InputError
from bngm_core.runtime.work import Progress
from bngm_core.text import checks, dynamics
from bngm_core.text import cultures as words
from bngm_core.text.forecasts import skill_findings

QUESTIONS = (
    "check", "chance", "power", "whole_web", "bifurcation", "forecast_skill",
 "contrasts", "predict", "next_cultures", "composition_skill")  # fmt: skip
DETAILS = {
    "plan": "power",
    "repeats": "power",
    "values": "bifurcation",
    "quota": "bifurcation",
    "rivals": "forecast_skill",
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
    """Ask, the quickest first. The answers include those that a saved analysis already held."""
    cultures = _about_cultures(result, arguments)
    if name := arguments.bifurcation:
        result.bifurcation(name, arguments.values, quota=arguments.quota)
        result.tipping_points(name, arguments.values, quota=arguments.quota)
    if arguments.forecast_skill:
        suite.run_forecast_skill(result.fit, 4, 5, progress.part(0, 1, "Forecast skill"), arguments.rivals or ())
    if arguments.composition_skill:
        suite.run_composition_skill(result.fit, progress.part(0, 1, "Holding out mixtures"))
    if arguments.power:
        repeats = power.REPEATS if arguments.repeats is None else arguments.repeats
        result.power(arguments.power, arguments.plan or PLANS[0], repeats, progress=progress.report, stop=progress.stop)
    if arguments.chance is not None:
        suite.run_chance(result.fit, arguments.chance, progress.part(0, 1, "Fitting surrogates"))
    if arguments.check:
        result.check(progress=progress.report, stop=progress.stop)

    makers = table_makers(result.fit)
    names = [name for name in result.fit.checks if name in makers]
    if arguments.whole_web:
        names += ["net_effects", "keystones", "equations"]
    answers = Answers(tables={name: makers[name]() for name in names})
    answers.lines = _findings(result, answers.tables) + cultures.lines
    answers.tables |= cultures.tables
    if arguments.whole_web:
        answers.files["equations.toml"] = model_file(result.fit).encode()
    return answers


def _about_cultures(result: Result, arguments: argparse.Namespace) -> Answers:
    answers, series = Answers(), result.series
    if arguments.predict:
        times = arguments.times or series.labels[series.runs[longest_runs(series, 1)[0]]]
        times = series.clock.to_file(series.clock.to_model(times))
        diluted = numbers_by_name(arguments.diluted or [], "diluted")
        keep_prediction(result.fit, numbers_by_name(arguments.predict, "predict"), times, diluted)
        if arguments.diluted is None and series.log_diluted.any():
            answers.lines.append("Warning: the data were diluted, and this prediction is not. See --diluted.")
    if arguments.contrasts:
        answers.tables |= {"design": words.as_text(design_table(series)), "contrasts": result.contrasts()}
        answers.lines += words.design_lines(series)
    if arguments.next_cultures is not None:
        proposed = result.next_cultures(arguments.next_cultures, arguments.size)
        answers.tables["next_cultures"] = words.as_text(proposed)
        answers.lines += words.next_culture_lines(proposed)
    return answers


def _findings(result: Result, tables: dict[str, pd.DataFrame]) -> list[str]:
    lines = []
    if "verdicts" in tables:
        judged = tables["verdicts"][~tables["verdicts"]["verdict"].isin([Verdict.UNKNOWN, Verdict.ASSUMED])]
        lines += checks.check_findings(result.fit) + [f"[{row.verdict}] {row.reason}" for row in judged.itertuples()]
        lines += checks.unchecked(result.fit) + checks.next_steps(result.fit)
    else:
        lines += checks.chance_findings(result.fit) + checks.power_findings(result.fit)
    tellers: dict[str, Callable[[pd.DataFrame], list[str]]] = {
        "net_effects": dynamics.net_effect_findings,
        "keystones": dynamics.keystone_findings,
        "equations": lambda table: dynamics.equation_lines(result.series, table),
        "tipping_points": dynamics.tipping_findings,
        "forecast_skill": skill_findings,
        "composition_skill": words.composition_findings,
        "prediction": lambda _: words.kept_prediction_lines(result.fit),
    }
    for name, tell in tellers.items():
        if name in tables:
            lines += list(tables[name]["note"]) if "note" in tables[name] else tell(tables[name])
    return lines
