"""The checks in words: a reason for each verdict, what more data would bring, and a ranking of rival models."""

from typing import Any

import numpy as np
import pandas as pd

from bngm_core.analysis.checks.power import outlook
from bngm_core.analysis.checks.suite import remaining_steps
from bngm_core.analysis.checks.verdicts import LEVEL, PAIR, Verdict
from bngm_core.analysis.comparison import ERRORS, LEAST_DIFFERENCE
from bngm_core.analysis.effects import interactions
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.runtime.errors import counted, listing, shown
from bngm_core.text.amounts import rate_name
from bngm_core.text.confounders import confounder_name, what_would_decide

CHANCE = (
    "The method is fitted again to surrogates: shuffled copies of your data that keep each species' own values, trend, "
    "season and rhythm, and break the ties between species. A link's p is the share of data sets, yours among them, in "
    "which it is at least as many "
    "standard errors from zero. It is not corrected for the number of links, and a shared cause that nobody recorded "
    "is not chance: it can pass."
)
POWER = (
    "New studies are simulated from the fit, with its uncertainty and its noise, and each is fitted again. Power is "
    "the share in which a link is supported with its fitted sign. The detectable effect is the smallest that would be "
    "found four times in five. Both take the fitted model to be right, and power is too high for a link that was "
    "found by luck. Each rests on a few simulations, so studies whose 90% intervals overlap may not differ."
)
ROBUSTNESS = (
    "Each supported link is fitted again without the first fifth of the record, without the last fifth, without each "
    "replicate, and without the samples that pull on it most. It holds while the 90% interval of its standardised "
    "effect stays on its side of zero. Support asks for more than that, so a link can hold and lose its support."
)
IMPOSED_SIGNS = (
    "The method is fitted again with your signs set free and your zeros kept. A sign conflicts with the data if the "
    "90% interval then lies on the other side of zero."
)
GRANGER = (
    "A Granger test asks whether the source's past improves a forecast of the target, given the past of all the "
    "others. It assumes effects that are linear in log densities, even steps and no observation error. Error in the "
    "counts, or a missing cause, gives it false links."
)
CROSS_MAP = (
    "Cross mapping asks whether the source can be read from the target's history, better than from surrogates with the "
    "same season, and better as the record grows. It assumes nearly deterministic dynamics and a long record. It "
    "gives no sign, counts indirect links, and is misled by a shared driver. Skill that peaks at a positive lag "
    "suggests that the influence runs the other way."
)
DISAGREEMENT = (
    "Agreement makes a link more believable, since the tests rest on other assumptions than the fit. Silence from "
    "them is weak evidence against it: both miss many true links. A link that they alone find is a lead, and may be "
    "indirect or due to a shared cause. So they change no verdict."
)
TALLIES = {
    Verdict.CONFLICT: ("conflicts with the data", "conflict with the data"),
    Verdict.EXPERIMENT: ("is shown by experiment", "are shown by experiment"),
    Verdict.AMBIGUOUS: ("is ambiguous", "are ambiguous"),
    Verdict.SMALL: ("is small or absent", "are small or absent"),
    Verdict.HOLDS: ("holds", "hold"),
    Verdict.FRAGILE: ("is fragile", "are fragile"),
    Verdict.CHANCE: ("could be chance", "could be chance"),
    Verdict.UNCHECKED: ("is not fully checked", "are not fully checked"),
    Verdict.ASSUMED: ("is assumed", "are assumed"),
    Verdict.UNKNOWN: ("has too little evidence", "have too little evidence"),
}
OMISSIONS = {
    "start": "the first fifth of the record",
    "end": "the last fifth of the record",
    "site": "the replicate {}",
    "samples": "the samples at {}",
}
ABOUT_COMPARISON = (
    "Higher is better in both measures. The log score is of one-step predictions of held-out samples, and the evidence "
    "is the probability of all the data under the model. A model is clearly worse if its score trails the best by over "
    f"{ERRORS:g} standard errors, and by over {LEAST_DIFFERENCE:g}. The best of them may still be wrong."
)


def cost(fit: Fit) -> str:
    fits = counted(round(sum(step.fits for step in remaining_steps(fit))), "fit")
    return f"It takes as long as about {fits}. You can use the other pages meanwhile."


def reasons(fit: Fit) -> pd.DataFrame:
    """The table of verdicts, with a sentence or two for each link."""
    table, refits = fit.table("verdicts"), {}
    if "robustness" in fit.table_names:
        refits = dict(iter(fit.table("robustness").query("fitted").groupby(PAIR)))
    links = table[[*PAIR, "verdict", "p", "granger_agrees", "ccm_agrees"]].merge(interactions(fit))
    texts = [_reason(fit.series, link, refits.get((link.target, link.source))) for link in links.itertuples()]
    table.insert(3, "reason", texts)
    return table


def _omitted(refits: pd.DataFrame | None, unless: str) -> str:
    """The parts of the data without which the column `unless` of a link's refits is False."""
    rows = () if refits is None else refits[~refits[unless].astype(bool)].itertuples()
    return ", or ".join(f"without {OMISSIONS[row.without].format(row.which)}" for row in rows)


def _reason(series: Series, link: Any, refits: pd.DataFrame | None) -> str:
    verdict, name = Verdict(link.verdict), f"{link.source} on {link.target}"
    rate = f"the {rate_name(series, link.target)} of {link.target}"
    verb = "raises" if link.direction > 0 else "lowers"
    finds = f"More {link.source} {verb} {rate}"
    if getattr(link, "humped", False):
        finds = f"{link.source} both raises and lowers {rate}"
    stays = "it stays supported whichever part of the data is left out."
    if unsupported := _omitted(refits, "supported"):
        stays = f"its sign is clear whichever part of the data is left out. But it loses its support {unsupported}."
    lies = (
        f"The standardised effect of {name} lies between {link.standardised_lower:+.2f} and "
        f"{link.standardised_upper:+.2f} (90% interval)."
    )
    texts = {
        Verdict.CONFLICT: f"The data contradict the sign imposed on the effect of {name}. Correct it.",
        Verdict.EXPERIMENT: f"{link.source} {verb} {link.target} in replicated cultures, whatever the model of growth.",
        Verdict.HOLDS: f"{finds}. Chance seldom makes this link so strong (p = {link.p:.3g}), and {stays}",
        Verdict.FRAGILE: f"{finds}. It is lost {_omitted(refits, 'holds')}.",
        Verdict.CHANCE: f"{finds}, but chance can make this link as strong (p = {link.p:.3g}).",
        Verdict.UNCHECKED: f"{finds}, but not every check could be made.",
        Verdict.AMBIGUOUS: f"Either {link.source} {verb} {rate}, or {confounder_name(link.rival)} explains the data. "
        f"No check of these data can tell. {what_would_decide(link.rival, link.source)}",
        Verdict.ASSUMED: "You imposed this link, and the data alone do not establish it.",
        Verdict.UNKNOWN: lies,
        Verdict.SMALL: f"{lies} That rules out a large one.",
    }
    both = {"Granger's test": link.granger_agrees, "cross mapping": link.ccm_agrees}
    agreeing = [name for name, agrees in both.items() if agrees]
    if agreeing:
        names = " and ".join(agreeing)
        verb = "see" if len(agreeing) > 1 else "sees"
        too = " too" if link.supported else ""
        opinion = f" {names[0].upper()}{names[1:]} {verb} a link{too}."
    elif link.supported and series.log_diluted.any():
        opinion = " Granger's test does not see it, and cross mapping cannot allow for dilutions."
    else:
        opinion = " Neither Granger's test nor cross mapping sees it." if link.supported else ""
    return texts[verdict] if verdict == Verdict.CONFLICT else texts[verdict] + opinion


def check_findings(fit: Fit) -> list[str]:
    """The count of each verdict."""
    table = fit.table("verdicts")
    if table.empty:
        return ["There is no link between two variables to check."]
    counts = table["verdict"].value_counts(sort=False)
    tallies = [f"{count:,} {TALLIES[Verdict(verdict)][count > 1]}" for verdict, count in counts.items()]
    return [f"Of {counted(len(table), 'possible link')}, {listing(tallies, quote=False)}."]


def chance_findings(fit: Fit) -> list[str]:
    by_chance = fit.table("chance_links")["supported_links"]
    found = fit.table("chance")["supported"]
    text = (
        f"Chance alone gives {by_chance.mean():.1f} supported links somewhere in this web, on average over "
        f"{len(by_chance)} shuffled copies of the data. Your data give {found.sum()}."
    )
    if found.any() and (1 + (by_chance >= found.sum()).sum()) / (1 + len(by_chance)) > LEVEL:
        text += (
            " The number of links is therefore no evidence by itself. Each link's p asks a sharper question: how "
            "often chance makes that very link so strong."
        )
    return [text]


def power_findings(fit: Fit) -> list[str]:
    """The links to expect of each study. One is called better than another only if their 90% intervals are apart."""
    studies = outlook(fit.series, fit.table("power"))
    studies["name"] = [study_name(fit.series, row.plan, row.samples) for row in studies.itertuples()]
    lines = [
        f"With {row.name}, expect {row.expected_links:.1f} supported links"
        + (f" (± {row.expected_error:.1f}, as the simulations are few)." if row.expected_error > 0 else ".")
        for row in studies.itertuples()
    ]
    least, most = (studies["expected_links"] + sign * studies["expected_error"] for sign in (-1, 1))
    now, larger = studies["factor"] == 1, studies["factor"] > 1
    if not (now.any() and larger.any()):
        return lines
    if (gains := studies[larger & (least > most[now].max())]).empty:
        return [*lines, "These few simulations show no clear gain from any larger study that was tried."]
    best = gains["expected_links"].idxmax()
    if (least[best] > most[larger].drop(best)).all():
        return [*lines, f"Of these, {studies['name'][best]} would show the most."]
    names = listing(gains["name"], quote=False)
    return [*lines, f"More would be shown by {names}. These few simulations cannot tell which larger study is best."]


def methods_sentences(fit: Fit) -> list[str]:
    """For the methods paragraph: the checks that were run."""
    done, sentences = fit.table_names, []
    if "chance" in done:
        sentences.append(
            f"Each link was compared with refits to {len(fit.table('chance_links'))} surrogate data sets, in "
            "which each species kept its values, trend and season, and its other variation was given random phases "
            "(Schreiber & Schmitz 1996)."
        )
    if "robustness" in done and len(fit.table("robustness")):
        by_replicate = "without each replicate, " if len(fit.series.runs) > 1 else ""
        sentences.append(
            "Supported links were refitted without the first or the last fifth of the record, "
            f"{by_replicate}and without the most influential samples."
        )
    if "second_opinions" in done:
        sentences.append(
            "Links were also tested by conditional Granger causality (Granger 1969) and convergent cross mapping "
            "(Sugihara et al. 2012)."
        )
    if "power" in done:
        sentences.append("Power was estimated by refitting data simulated from the fitted model and its uncertainty.")
    return sentences


def unchecked(fit: Fit) -> list[str]:
    rows = fit.table("unchecked").itertuples() if "unchecked" in fit.table_names else ()
    return [f"The check of {row.check.replace('_', ' ')} is not complete. {row.reason}" for row in rows]


def study_name(series: Series, plan: str, samples: int) -> str:
    factor = samples / series.sampled.sum()
    if factor == 1:
        return f"the study as it was ({samples} samples)"
    span = max(np.ptp(series.time[rows]) for rows in series.runs) + series.step
    names = {
        "longer": f"a record of {span * factor:.0f} {series.time_unit}s",
        "denser": f"sampling {factor:.2g} times as often",
        "sites": f"{counted(round(len(series.runs) * factor), 'replicate')}, each as long as now",
    }
    return f"{names[plan]} ({samples} samples)"


def ruled_out(fit: Fit) -> list[str]:
    """For the links with too little evidence: how large they can still be."""
    verdicts = fit.table("verdicts")
    links = verdicts.loc[verdicts["verdict"] == Verdict.UNKNOWN, PAIR].merge(interactions(fit))
    if links.empty:
        return []
    bounds = links[["standardised_lower", "standardised_upper"]].abs().max(axis=1)
    half = f", and for half of them none beyond {bounds.median():.2f}" if len(bounds) > 2 else ""
    return [
        f"What the data rule out, for the {counted(len(links), 'link')} with too little evidence: no standardised "
        f"effect is beyond {bounds.max():.2f} either way{half}. Smaller effects may well be there.",
    ]


def comparison_lines(table: pd.DataFrame) -> list[str]:
    """No model is called worse than one that has clearly less evidence."""
    best, others = table.iloc[0], table[1:]
    close, worse = others[~others["worse"]], others[others["worse"]]
    lines = [f"Held-out samples cannot tell {shown(best.model)} from {listing(close.model, 20)}."] if len(close) else []
    likeliest, *rest = table.sort_values("log_evidence", ascending=False).itertuples()
    leads = {each.model: likeliest.log_evidence - each.log_evidence for each in rest}
    if same := [name for name, lead in leads.items() if lead < LEAST_DIFFERENCE]:
        lines.append(f"The log evidence is about the same for {listing([likeliest.model, *same], 20)}.")
    if clear := [f"{lead:.1f} over {shown(name)}" for name, lead in leads.items() if name not in same]:
        lines.append(f"The log evidence is highest for {shown(likeliest.model)}, by {listing(clear, 20, quote=False)}.")
    if (worse["log_evidence"] > best["log_evidence"] + LEAST_DIFFERENCE).any():
        lines.append("The two measures disagree, so neither settles it.")
    elif len(worse):
        lines.append(f"{shown(best.model)} predicts held-out samples clearly better than {listing(worse.model, 20)}.")
    return lines
