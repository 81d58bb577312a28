"""The findings of a fit: who affects whom, how strongly and how surely, what else was found, and what to do next."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from bngm_core.analysis.checks.refits import ESTIMATES
from bngm_core.analysis.checks.suite import MOST_VARIABLES
from bngm_core.analysis.checks.verdicts import PAIR
from bngm_core.analysis.counting import is_relative
from bngm_core.analysis.cultures.design import runs_differ
from bngm_core.analysis.effects import SHARE_RULE, interactions
from bngm_core.analysis.scenario import treatments
from bngm_core.analysis.surfaces import with_low_and_high
from bngm_core.data.fit import Fit, once_per_fit
from bngm_core.data.series import Series
from bngm_core.runtime.errors import counted, listing
from bngm_core.text.amounts import amount_name, percent, rate_name, told_apart
from bngm_core.text.cautions import DOUBTS, lacks_test, open_questions, unconverged, with_convergence
from bngm_core.text.changes import change_lines, delay_sentences
from bngm_core.text.checks import reasons
from bngm_core.text.confounders import (
    ALL_RECORDED,
    assumes_all_recorded,
    confounder_lines,
    confounder_name,
    confounders_found,
    what_would_decide,
)
from bngm_core.text.cultures import untested_lines
from bngm_core.text.support import UNTESTED, VERDICTS, is_untested

HUMPED = "both raises and lowers"
MOST_TOLD, MOST_HUMPS, MOST_AMBIGUOUS = 4, 2, 2  # links that get sentences of their own
MOST_NAMED = 20  # further links that are named. With more, they are counted
STANDARDISED = (
    "A standardised effect is how far the target's growth moves when the source rises by one standard deviation, in "
    "standard deviations of that growth. It ranks the links, and the verdict is about it. It can pass 1, and it is no "
    "measure of speed: a small one can be a large change in a species whose growth swings widely."
)
CONTRIBUTIONS = (
    "A contribution is an effect times the rate at which its source is changing. It shows which source is changing "
    "the target's growth at each time."
)
UNANSWERED = "A question on how to read the data was left open, and these findings rest on a guess: see the warnings."
DISAGREES = "has the other sign, so the effect may run by way of another species"
BY_SHARE = f"over {SHARE_RULE:.0%} of the contributions to"
RELATIVE = (
    "These reads have no total, so all growth is relative: a species that gains on the others need not be increasing."
)


def ranked(links: pd.DataFrame) -> pd.DataFrame:
    """The links that were estimated, in the order of their verdicts, and the strongest first within each."""
    estimated = links[links["supported"] | (links["lower"] != 0) | (links["upper"] != 0)]
    estimated = estimated[estimated["lower"].notna()]  # a pair that never met has no interval
    grade = estimated["evidence"].map(list(VERDICTS).index)
    size = estimated["effect_without_rival"].fillna(estimated["standardised_effect"]).abs()
    return estimated.iloc[np.lexsort((-size, grade))]


def judged_links(fit: Fit) -> pd.DataFrame:
    """The ranked links with `effect` and `verdict` in words, those between two variables before self-effects.

    A check's verdict replaces the fit's.
    """
    links = ranked(interactions(fit))
    verdict = links["evidence"].map(VERDICTS)
    if "imposed" in links:
        verdict = verdict.mask(links["imposed"] & (links["evidence"] == "supported"), "sign imposed")
    verdict = verdict.where(links["tested"], "untested")
    if "verdicts" in fit.table_names:
        checked = links[PAIR].merge(fit.table("verdicts"), how="left").set_axis(links.index)["verdict"]
        verdict = checked.fillna(verdict)
    told = links["supported"] | (links["evidence"] == "ambiguous")
    links = links.assign(effect=link_kinds(links).where(told, ""), verdict=verdict)
    return links.iloc[np.lexsort((links["source"] == links["target"], ~told))]


def leading_links(fit: Fit) -> pd.DataFrame:
    """The judged links, without the self-effects where there are so many that they would crowd out the others."""
    links = judged_links(fit)
    between = links[links["source"] != links["target"]]
    return between if len(fit.series.targets) > MOST_TOLD and len(between) else links


def background_lines(fit: Fit) -> list[str]:
    """What a first look needs besides the leading links. Where there are none, the rest is the finding."""
    lines = driver_lines(fit) + untested_lines(fit.series)
    between = judged_links(fit).query("source != target")
    if (between["effect"] == "").all():
        lines += _ruled_out(between)
        if found := confounders_found(fit.notes):
            lines.append(f"The model allowed for {listing(map(confounder_name, found), quote=False)}.")
    return lines


def _ruled_out(links: pd.DataFrame) -> list[str]:
    small = int((links["evidence"] == "small").sum())
    return [f"For {counted(small, 'link')}, any large effect is ruled out."] if small else []


def tabled(fit: Fit) -> pd.DataFrame:
    """The main columns of the judged links. Pairs that never met come last, with no number to pass for an effect."""
    links, every = judged_links(fit), interactions(fit)
    columns = ["source", "target", "effect", "verdict", *ESTIMATES[3:], *ESTIMATES[:3], "contribution_share"]
    if (links["evidence"] == "ambiguous").any():
        links = links.assign(rival=links["rival"].map(confounder_name))
        columns += ["rival", "effect_without_rival"]
    return pd.concat([links[columns], every.loc[every["lower"].isna(), PAIR].assign(effect="", verdict="untested")])


@once_per_fit
def findings(fit: Fit) -> list[str]:
    series = fit.series
    relative = [RELATIVE] if is_relative(series) and all(note.code != "relative_growth" for note in fit.notes) else []
    if is_untested(fit):
        return [UNTESTED, *relative]
    links = ranked(interactions(fit))
    own = links["source"] == links["target"]
    between, found = links[~own], links[~own & links["supported"]]
    lines = ([_count(fit, found)] if len(between) or unconverged(fit.notes) else []) + relative
    if open_questions(series.notes):
        lines.append(UNANSWERED)
    if assumes_all_recorded(fit):
        lines.append(ALL_RECORDED)
    # The season's sine and cosine have no sign or size that a reader could use.
    waves = found["source"].isin([name for name, (shape, _) in series.derived.items() if shape != "time"])
    signed = found[~waves]
    # A hump has no size to rank it by, so the first few are told too.
    humps = link_kinds(signed) == HUMPED
    told = (humps & (humps.cumsum() <= MOST_HUMPS)) | (~humps & ((~humps).cumsum() <= MOST_TOLD))
    lines += link_sentences(fit, signed[told]) + _others(signed[~told], "marked" if lacks_test(fit) else "supported")
    if waves.any():
        names = listing(found[waves]["target"].unique(), 12, quote=False)
        lines.append(f"The season, given as an input, acts on {names} ({counted(int(waves.sum()), 'link')}).")
    ambiguous = between[between["evidence"] == "ambiguous"]
    lines += link_sentences(fit, ambiguous[:MOST_AMBIGUOUS]) + _others(ambiguous[MOST_AMBIGUOUS:], "ambiguous")
    lines += _self_effects(series, links[own & links["supported"]])
    if between.empty:
        lines += [] if lacks_test(fit) else link_sentences(fit, links[~links["supported"]])
    lines += change_lines(fit) + driver_lines(fit) + _largest_contributions(links) + confounder_lines(fit.notes)
    lines += _ruled_out(between)
    if (undecided := int((between["evidence"] == "open").sum())) and not lacks_test(fit):
        absent = "they are" if undecided > 1 else "it is"
        which = counted(undecided, "link")
        lines.append(f"For {which} there is too little evidence, which does not show that {absent} absent.")
    return lines + untested_lines(series)


def answer(fit: Fit) -> str:
    """The findings in a line."""
    if is_untested(fit):
        return "The links are untested: the state-space model could not be fitted."
    between = ranked(interactions(fit)).query("source != target")
    if between.empty:
        return with_convergence(fit, "There is no link between two variables to estimate.")
    count = int(between["supported"].sum())
    start = f"{count:,} of {counted(len(between), 'possible link' if fit.series.met.all() else 'tested link')}"
    if lacks_test(fit):
        return f"{start} {'makes' if count == 1 else 'make'} up {BY_SHARE} a species. That is BNGM's rule, and no test."
    proved, ambiguous = (int((between["evidence"] == each).sum()) for each in ("experiment", "ambiguous"))
    text = with_convergence(fit, f"{start} {'is' if 1 in (count, len(between)) else 'are'} supported")
    text += f", {proved:,} by experiment." if proved else "."
    return text + (f" {ambiguous:,} {'is' if ambiguous == 1 else 'are'} ambiguous." if ambiguous else "")


def _count(fit: Fit, found: pd.DataFrame) -> str:
    found = found[found["evidence"] == "supported"]  # an experiment's verdict does not rest on that probability
    if "link_probability" not in found or found.empty:
        return answer(fit)
    false = float((1 - found["link_probability"]).sum())
    expected = "below 0.1" if false < 0.1 else f"about {false:.1f}" if false < 0.95 else f"about {false:,.0f}"
    which = "among them" if "experiment" not in set(interactions(fit)["evidence"]) else "among those from the series"
    text = f"{answer(fit)} If the model is right, the expected number of false links {which} is {expected}."
    if any(note.code in DOUBTS for note in fit.notes):
        text += " Here it could be far more: see the warnings."
    return text


def driver_lines(fit: Fit) -> list[str]:
    """What became of each driver that the user chose."""
    if is_untested(fit):
        return []
    links = ranked(interactions(fit))
    idle = "BNGM marks no link from {}." if lacks_test(fit) else "Too little evidence for any effect of {}."
    # A driver is told by the best verdict among its links.
    texts = {"ambiguous": "The effect of {} is ambiguous.", "open": idle, "small": "{} has no large effect."}
    lines, others = [], defaultdict(list)
    for name in [name for name in fit.series.drivers if name not in fit.series.derived]:
        own = links[links["source"] == name]
        if own["supported"].any():
            lines.append(f"{name} acts on {listing(own['target'][own['supported']], 3, quote=False)}.")
        else:
            others[texts[own["evidence"].iloc[0]] if len(own) else "The model has no link from {}."].append(name)
    return lines + [text.format(listing(names, len(names), quote=False)) for text, names in others.items()]


def _largest_contributions(links: pd.DataFrame) -> list[str]:
    """Only where another variable leads, by a supported link, so that no doubtful source is said to move a species."""
    leading = links.sort_values("contribution_share", ascending=False).drop_duplicates("target")
    rows = leading.query("supported and source != target").itertuples()
    parts = [f"{row.source} to {row.target} ({percent(row.contribution_share)})" for row in rows]
    which = "contributions to changes in growth are those" if parts[1:] else "contribution to changes in growth is that"
    return [f"The leading {which} of {listing(parts, 6, quote=False)}."] if parts else []


def link_sentences(fit: Fit, links: pd.DataFrame) -> list[str]:
    """For each row of a table of interactions."""
    return [_link(fit, link) for link in with_low_and_high(fit, links).itertuples()]


def _link(fit: Fit, link: Any) -> str:
    series, with_interval = fit.series, "supported" in fit.evidence
    rate = f"the {rate_name(series, link.target)} of {link.target}"
    size = f"standardised effect {link.standardised_effect:+.2f}"
    if np.isnan(link.lower):
        return f"The effect of {link.source} on {rate} is not tested: the two were never together."
    if is_untested(fit) or (lacks_test(fit) and not link.supported):
        return f"The effect of {link.source} on {rate} is untested. Its first estimate is a {size}."
    if with_interval:
        size += f", 90% interval {link.standardised_lower:+.2f} to {link.standardised_upper:+.2f}"
    side = int(link.standardised_lower > 0) - int(link.standardised_upper < 0)
    verb = "raises" if link.direction > 0 else "lowers"
    source = link.source if link.source in treatments(series) else f"More {link.source}"
    if link.evidence == "small":
        return f"Any large effect of {link.source} on {rate} is ruled out ({size}). A small one may be there."
    if link.evidence == "open":
        text = f"There is too little evidence for an effect of {link.source} on {rate} ({size})."
        return text + (" That interval excludes zero, but the rule of support asks for more." if side else "")
    if link.evidence == "ambiguous":
        return (
            f"The effect of {link.source} on {rate} is ambiguous. Either {link.source} {verb} it (standardised effect "
            f"{link.effect_without_rival:+.2f}), or {confounder_name(link.rival)} explains the data as well (then "
            f"{size}). {what_would_decide(link.rival, link.source)}"
        )
    if link.evidence == "experiment":
        agrees = {link.direction: "agrees", 0: "cannot tell the sign by itself"}.get(side, DISAGREES)
        return (
            f"{link.source} {verb} {link.target}, as replicated cultures with and without it show. The model of "
            f"growth {agrees} ({size})."
        )
    if getattr(link, "humped", False):
        return f"{link.source} acts on {rate}, but not in one direction. {_hump(series, link)}".strip()
    sentences = [f"{source} {verb} {rate} ({size})."]
    if with_interval and not side:
        sentences.append("That interval reaches zero, so the size and the sign are less sure than the link itself.")
    if (link.growth_high - link.growth_low) * link.direction > 0:
        sentences.append(_contrast(series, link))
    elif link.standardised_effect and link.high > link.low:
        sentences.append("That is over the whole record: with the others at their usual values, it does not act so.")
    sentences += delay_sentences(fit, link.target, link.source, getattr(link, "lag", 0.0))
    if getattr(link, "varies", False):
        sentences.append("Its strength varies through time.")
    if getattr(link, "imposed", False):
        sentences.append("Its sign was imposed, not discovered.")
    return " ".join(sentences)


def _rates(series: Series, *rates: float) -> tuple[list[str], str]:
    """As text, and their unit: that of every plot and table of growth."""
    return told_apart(*(round(rate, 12) for rate in rates)), f"per {series.time_unit}"


def _contrast(series: Series, link: Any) -> str:
    (before, after), per = _rates(series, link.growth_low, link.growth_high)
    low, high = told_apart(link.low, link.high)
    when = "is on" if link.source in treatments(series) else f"goes from low ({low}) to high ({high})"
    verb = "rises" if link.growth_high > link.growth_low else "falls"
    return f"When {link.source} {when}, that {rate_name(series, link.target)} {verb} from {before} to {after} {per}."


def _hump(series: Series, link: Any) -> str:
    if np.isnan(link.turn):
        return _contrast(series, link)
    (best, first, last), per = _rates(series, link.growth_turn, link.growth_low, link.growth_high)
    turn, low, high = told_apart(link.turn, link.low, link.high)
    return (
        f"That {rate_name(series, link.target)} is {'highest' if link.growth_turn > link.growth_low else 'lowest'}, "
        f"{best} {per}, when {link.source} is near {turn}. It is {first} when {link.source} is low ({low}), and "
        f"{last} when it is high ({high})."
    )


def link_kinds(links: pd.DataFrame) -> pd.Series:
    kinds = pd.Series(np.where(links["direction"] > 0, "raises", "lowers"), links.index)
    return kinds.mask(links["humped"] & (links["evidence"] != "experiment"), HUMPED) if "humped" in links else kinds


def _others(links: pd.DataFrame, status: str) -> list[str]:
    """The links of one verdict that have no sentence of their own."""
    if links.empty:
        return []
    kinds = link_kinds(links)
    imposed = int(links["imposed"].sum()) if "imposed" in links else 0
    assumed = f" The sign of {imposed:,} of these was imposed, not discovered." if imposed else ""
    if len(links) > MOST_NAMED:
        counts = {"raises": "positive", "lowers": "negative", HUMPED: "of changing sign"}
        tally = listing((f"{count:,} {counts[kind]}" for kind, count in kinds.value_counts().items()), quote=False)
        sources = links["source"].value_counts().head(3)
        busiest = listing((f"{name} ({count})" for name, count in sources.items()), quote=False)
        return [
            f"Another {len(links):,} are {status}, {tally}: the table of interactions lists each. The sources with "
            f"most of them are {busiest}.{assumed}"
        ]
    clauses = []
    for source, own in links.groupby("source", sort=False):
        acts = [f"{kind} {listing(each, MOST_NAMED, quote=False)}" for kind, each in own["target"].groupby(kinds)]
        clauses.append(f"{source} {', and '.join(acts)}")
    return [f"Also {status}: {'; '.join(clauses)}.{assumed}"]


def _self_effects(series: Series, links: pd.DataFrame) -> list[str]:
    verbs = {"raises": "rises", "lowers": "falls", HUMPED: "both rises and falls"}
    return [
        f"{rate_name(series).capitalize()} {verbs[str(kind)]} with its own {amount_name(series)} in "
        f"{listing(names, 12, quote=False)}."
        for kind, names in links["target"].groupby(link_kinds(links))
    ]


def group_lines(groups: pd.DataFrame) -> list[str]:
    """From a table of species that behave alike."""
    return [
        f"{listing(own['species'], 100, quote=False)} (mean correlation {own['correlation'].iloc[0]:.2f})."
        for _, own in groups.groupby("group")
    ] or ["No two species rise and fall together closely."]


def fit_score(explained: pd.Series) -> tuple[str, str]:
    """One number for how well the fit follows the data, and what it means."""
    scores = explained.dropna().clip(lower=0)
    if scores.empty:
        return "none", "The data do not change, so there is nothing to explain."
    ends = f"It runs from {scores.min():.0%} for {scores.idxmin()} to {scores.max():.0%} for {scores.idxmax()}. "
    return f"{scores.mean():.0%}", (
        "This is how much of the change from one sample to the next the fitted growth explains (r²), averaged over "
        "the species. Errors of measurement lower it. "
        + (ends if scores.max() > scores.min() else "")
        + "It is taken on the data that were fitted, so a high score does not show that the links are real."
    )


@dataclass(frozen=True)
class Advice:
    place: Literal["data", "check", "what_if", "your_model"]  # where it can be followed
    text: str


def next_moves(fit: Fit) -> list[Advice]:
    series, links = fit.series, interactions(fit)
    if is_untested(fit):
        return [Advice("data", "Select fewer variables and run again, so that the links can be tested")]
    found = (links["supported"] & (links["source"] != links["target"])).any()
    moves = []
    if len(series.measured) > MOST_VARIABLES:
        moves.append(Advice("data", f"To check links against chance, select up to {MOST_VARIABLES} variables"))
    elif "verdicts" in fit.table_names:
        moves.append(Advice("check", "See the reason for each verdict, and what more data would show"))
    elif found:
        moves.append(Advice("check", "Check the links: could they be chance, or rest on a few samples?"))
    elif len(series.measured) > 1:
        moves.append(Advice("check", "Find out what these data rule out, and how much more data would help"))
    if not found and len(series.species) > 1 and not fit.options.get("signs"):
        moves.append(Advice("your_model", "Enter who eats whom, and estimate only the strengths of those links"))
    if runs_differ(series):
        moves.append(Advice("what_if", "Predict a community that you have not tried, and see what to grow next"))
    elif found:
        moves.append(Advice("what_if", "Ask what happens if a species is removed or harvested"))
    return moves


def about_link(fit: Fit, target: str, source: str) -> list[str]:
    """Its size in words, its contribution, how sure it is, and the verdict of any checks."""

    def own(table: pd.DataFrame) -> pd.DataFrame:
        return table[(table[PAIR] == [target, source]).all(axis=1)]

    rows = own(interactions(fit))
    link, lines = rows.iloc[0], [*link_sentences(fit, rows)]
    if not np.isfinite(link["lower"]):
        return lines
    lines.append(f"It makes up {percent(link['contribution_share'])} of the contributions to {target}.")
    if "link_probability" in link and not link["imposed"] and link["evidence"] in ("supported", "open"):
        lines.append(f"The probability that this link exists is {percent(link['link_probability'])}.")
    if link.get("confounded_with"):
        lines.append(f"The data cannot tell it from an effect of {link['confounded_with']}.")
    if link["evidence"] != "supported" or target == source:
        return lines
    if "verdicts" in fit.table_names and len(checked := own(reasons(fit))):
        lines.append(f"Checked: {checked['verdict'].iloc[0]}. {checked['reason'].iloc[0]}")
    else:
        lines.append("It has not yet been checked against chance, or with parts of the data left out.")
    return lines
