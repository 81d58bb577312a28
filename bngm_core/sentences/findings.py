"""The findings of a fit: who affects whom, how strongly and how surely, and what else was found."""

from typing import Any

import numpy as np
import pandas as pd

from bngm_core.analysis.contrasts import contrasts
from bngm_core.analysis.counting import is_relative
from bngm_core.errors import counted, listing
from bngm_core.model.fit import Fit
from bngm_core.sentences.amounts import amount_name, number, percentages, period, rate_name
from bngm_core.sentences.support import UNTESTED, is_untested
from bngm_core.series.series import Series

HUMPED = "both raises and lowers"
MOST_TOLD, MOST_HUMPS = 4, 2  # links that get sentences of their own
MOST_NAMED = 20  # further links that are named. With more, they are counted
# Warnings under which the links' own probabilities cannot be taken at their word.
DOUBTS = ("rival_networks", "one_search", "cause_unsettled")
SIZES = "A standardised effect of 0.1 is slight, and one near 1 accounts for most of the ups and downs in growth."
STANDARDISED = (
    "A standardised effect is how far the target's growth moves when the source rises by one standard deviation, in "
    f"standard deviations of that growth. It has no unit, so links can be compared. {SIZES}"
)
OTHER_CAUSES = (
    "These explanations competed with the links, so that a shared season or trend does not pass for an interaction. "
    "They are inferred from the pattern of the data, and were not measured."
)
RELATIVE = (
    "These reads have no total, so all growth is relative: a species that gains on the others need not be increasing."
)


def ranked(links: pd.DataFrame) -> pd.DataFrame:
    """The links that were estimated: the supported first, and the strongest first among them."""
    estimated = links[links["supported"] | (links["lower"] != 0) | (links["upper"] != 0)]
    return estimated.iloc[np.lexsort((-estimated["standardised_effect"].abs(), ~estimated["supported"]))]


def findings(fit: Fit, links: pd.DataFrame) -> list[str]:
    series = fit.series
    relative = [RELATIVE] * (is_relative(series) and all(note.code != "relative_growth" for note in fit.notes))
    if is_untested(fit):
        return [UNTESTED, *relative]
    links = ranked(links)
    own = links["source"] == links["target"]
    between, found = links[~own], links[~own & links["supported"]]
    lines = [_count(fit, between, found)] * bool(len(between)) + relative
    # The season's sine and cosine have no sign or size that a reader could use.
    waves = found["source"].isin([name for name, (shape, _) in series.derived.items() if shape != "time"])
    signed = found[~waves]
    # A hump has no size to rank it by, so the first few are told too.
    humps = _kinds(signed) == HUMPED
    told = (humps & (humps.cumsum() <= MOST_HUMPS)) | (~humps & ((~humps).cumsum() <= MOST_TOLD))
    lines += link_sentences(fit, signed[told]) + _others(signed[~told])
    if waves.any():
        names = listing(found[waves]["target"].unique(), 12, quote=False)
        lines.append(f"The season, given as an input, acts on {names} ({counted(int(waves.sum()), 'link')}).")
    lines += _self_effects(series, links[own & links["supported"]])
    if between.empty and not links["supported"].any():
        lines.append("There is too little evidence of density dependence.")
    lines += [note.text for note in fit.notes if note.code == "cause"]
    if left := len(between) - len(found):
        which, absent = (f"{left:,} links", "they are") if left > 1 else ("link", "it is")
        which = f"the other {which}" if len(found) else "each link" if left > 1 else "the link"
        lines.append(f"For {which} there is too little evidence, which does not show that {absent} absent.")
    return lines


def _count(fit: Fit, between: pd.DataFrame, found: pd.DataFrame) -> str:
    verb = "is" if len(found) == 1 else "are"
    count = f"{len(found):,} of {counted(len(between), 'possible link')} {verb} supported."
    if "link_probability" not in found or found.empty:
        return count
    false = float((1 - found["link_probability"]).sum())
    expected = "below 0.1" if false < 0.1 else f"about {false:.1f}" if false < 0.95 else f"about {false:,.0f}"
    text = f"{count} If the model is right, the expected number of false links among them is {expected}."
    return text + " Here it could be far more: see the warnings." * any(note.code in DOUBTS for note in fit.notes)


def link_sentences(fit: Fit, links: pd.DataFrame) -> list[str]:
    """For each row of a table of interactions."""
    untested, intervals = is_untested(fit), "supported" in fit.evidence
    return [_link(fit.series, link, intervals, untested) for link in contrasts(fit, links).itertuples()]


def _link(series: Series, link: Any, with_interval: bool, untested: bool) -> str:
    rate = f"the {rate_name(series, link.target)} of {link.target}"
    size = f"standardised effect {link.standardised_effect:+.2f}"
    if untested:
        return f"The effect of {link.source} on {rate} is untested. Its first estimate is a {size}."
    if with_interval:
        size += f", 90% interval {link.standardised_lower:+.2f} to {link.standardised_upper:+.2f}"
    if not link.supported:
        return f"There is too little evidence for an effect of {link.source} on {rate} ({size})."
    if getattr(link, "humped", False):
        return f"{link.source} acts on {rate}, but not in one direction. {_hump(series, link)}".strip()
    source = link.source if _is_treatment(series, link.source) else f"More {link.source}"
    sentences = [f"{source} {'raises' if link.mean_effect > 0 else 'lowers'} {rate} ({size})."]
    if (link.growth_high - link.growth_low) * link.mean_effect > 0:
        sentences.append(_contrast(series, link))
    elif link.mean_effect and link.high > link.low:
        sentences.append("That is its mean: with the others at their usual values, it does not act that way.")
    sentences += ["Its strength varies through time."] * bool(getattr(link, "varies", False))
    sentences += ["Its sign was imposed, not discovered."] * bool(getattr(link, "imposed", False))
    return " ".join(sentences)


def _is_treatment(series: Series, name: str) -> bool:
    return any(event.name == name for event in series.events)


def _rates(series: Series, target: str, *rates: float) -> tuple[list[str], str]:
    """As text, and the time that they are for."""
    if target not in series.species:
        return [number(rate) for rate in rates], f"per {series.time_unit}"
    length, per = period(series)
    return percentages(*(rate * length for rate in rates)), per


def _levels(*values: float) -> list[str]:
    for digits in range(2, 7):
        if len(set(texts := [number(value, digits) for value in values])) == len(values):
            break
    return texts


def _contrast(series: Series, link: Any) -> str:
    (before, after), per = _rates(series, link.target, link.growth_low, link.growth_high)
    low, high = _levels(link.low, link.high)
    when = "is on" if _is_treatment(series, link.source) else f"goes from low ({low}) to high ({high})"
    verb = "rises" if link.growth_high > link.growth_low else "falls"
    return f"When {link.source} {when}, that {rate_name(series, link.target)} {verb} from {before} to {after} {per}."


def _hump(series: Series, link: Any) -> str:
    if np.isnan(link.turn):
        return _contrast(series, link)
    (best, first, last), per = _rates(series, link.target, link.growth_turn, link.growth_low, link.growth_high)
    turn, low, high = _levels(link.turn, link.low, link.high)
    return (
        f"That {rate_name(series, link.target)} is {'highest' if link.growth_turn > link.growth_low else 'lowest'}, "
        f"{best} {per}, when {link.source} is near {turn}. It is {first} when {link.source} is low ({low}), and "
        f"{last} when it is high ({high})."
    )


def _kinds(links: pd.DataFrame) -> pd.Series:
    kinds = pd.Series(np.where(links["mean_effect"] > 0, "raises", "lowers"), links.index)
    return kinds.mask(links["humped"], HUMPED) if "humped" in links else kinds


def _others(links: pd.DataFrame) -> list[str]:
    """The supported links that have no sentence of their own."""
    if links.empty:
        return []
    kinds = _kinds(links)
    imposed = int(links["imposed"].sum()) if "imposed" in links else 0
    assumed = f" The sign of {imposed:,} of these was imposed, not discovered." * bool(imposed)
    if len(links) > MOST_NAMED:
        counts = {"raises": "positive", "lowers": "negative", HUMPED: "of changing sign"}
        tally = listing((f"{count:,} {counts[kind]}" for kind, count in kinds.value_counts().items()), quote=False)
        sources = links["source"].value_counts().head(3)
        busiest = listing((f"{name} ({count})" for name, count in sources.items()), quote=False)
        return [
            f"Another {len(links):,} are supported, {tally}: the table of interactions lists each. The sources with "
            f"most of them are {busiest}.{assumed}"
        ]
    clauses = []
    for source, own in links.groupby("source", sort=False):
        acts = [f"{kind} {listing(each, MOST_NAMED, quote=False)}" for kind, each in own["target"].groupby(kinds)]
        clauses.append(f"{source} {', and '.join(acts)}")
    return [f"Also supported: {'; '.join(clauses)}.{assumed}"]


def _self_effects(series: Series, links: pd.DataFrame) -> list[str]:
    verbs = {"raises": "rises", "lowers": "falls", HUMPED: "both rises and falls"}
    return [
        f"{rate_name(series).capitalize()} {verbs[str(kind)]} with its own {amount_name(series)} in "
        f"{listing(names, 12, quote=False)}."
        for kind, names in links["target"].groupby(_kinds(links))
    ]


def group_lines(groups: pd.DataFrame) -> list[str]:
    """From a table of species that behave alike."""
    return [
        f"{listing(own['species'], 100, quote=False)} (mean correlation {own['correlation'].iloc[0]:.2f})."
        for _, own in groups.groupby("group")
    ] or ["No two species rise and fall together closely."]
