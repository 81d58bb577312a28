"""The findings of a fit: who affects whom, how strongly and how surely, and what else was found."""

from typing import Any

import numpy as np
import pandas as pd

from bngm_core.analysis.counting import is_relative
from bngm_core.analysis.effects import SHARE_RULE, interactions
from bngm_core.analysis.low_and_high import with_low_and_high
from bngm_core.data.fit import Fit, once_per_fit
from bngm_core.data.series import Series
from bngm_core.runtime.errors import counted, listing
from bngm_core.text.amounts import amount_name, number, percent, rate_name
from bngm_core.text.cautions import DOUBTS, lacks_test, open_questions
from bngm_core.text.confounders import confounder_lines
from bngm_core.text.cultures import untested_lines
from bngm_core.text.support import UNTESTED, is_untested

HUMPED = "both raises and lowers"
MOST_TOLD, MOST_HUMPS = 4, 2  # links that get sentences of their own
MOST_NAMED = 20  # further links that are named. With more, they are counted
STANDARDISED = (
    "A standardised effect is how far the target's growth moves when the source rises by one standard deviation, in "
    "standard deviations of that growth. It ranks the links, and can pass 1 where effects offset each other. It is no "
    "measure of speed: a small one can be a large change in a species whose growth swings widely."
)
CONTRIBUTIONS = (
    "A contribution is an effect times the rate at which its source is changing. It shows which source is changing "
    "the target's growth at each time."
)
UNANSWERED = "A question on how to read the data was left open, and these findings rest on a guess: see the warnings."
BY_SHARE = f"over {SHARE_RULE:.0%} of the contributions to"
RELATIVE = (
    "These reads have no total, so all growth is relative: a species that gains on the others need not be increasing."
)


def ranked(links: pd.DataFrame) -> pd.DataFrame:
    """The links that were estimated: the supported first, and the strongest first among them."""
    estimated = links[links["supported"] | (links["lower"] != 0) | (links["upper"] != 0)]
    estimated = estimated[estimated["lower"].notna()]  # a pair that never met has no interval
    return estimated.iloc[np.lexsort((-estimated["standardised_effect"].abs(), ~estimated["supported"]))]


def tabled(links: pd.DataFrame) -> pd.DataFrame:
    """The ranked links, and after them those of pairs that never met, with no number that could pass for an effect."""
    return pd.concat(
        [ranked(links), links.loc[links["lower"].isna(), ["target", "source", "supported", "tested", "direction"]]]
    )


@once_per_fit
def findings(fit: Fit) -> list[str]:
    series = fit.series
    relative = [RELATIVE] if is_relative(series) and all(note.code != "relative_growth" for note in fit.notes) else []
    if is_untested(fit):
        return [UNTESTED, *relative]
    links = ranked(interactions(fit))
    own = links["source"] == links["target"]
    between, found = links[~own], links[~own & links["supported"]]
    lines = ([_count(fit, between, found)] if len(between) else []) + relative
    if open_questions(series.notes):
        lines.append(UNANSWERED)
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
    lines += _self_effects(series, links[own & links["supported"]])
    if between.empty and not links["supported"].any() and not lacks_test(fit):
        lines.append("There is too little evidence of density dependence.")
    lines += driver_lines(fit, links) + _largest_contributions(links) + confounder_lines(fit.notes)
    if (left := len(between) - len(found)) and not lacks_test(fit):
        absent = "they are" if left > 1 else "it is"
        if len(found):
            which = f"the other {left:,} links" if left > 1 else "the other link"
        else:
            which = "each link" if left > 1 else "the link"
        lines.append(f"For {which} there is too little evidence, which does not show that {absent} absent.")
    return lines + untested_lines(series)


def answer(fit: Fit, links: pd.DataFrame) -> str:
    """The findings in one sentence."""
    if is_untested(fit):
        return "The links are untested: the state-space model could not be fitted."
    between = ranked(links).query("source != target")
    count = int(between["supported"].sum())
    if between.empty:
        return "There is no link between two variables to estimate."
    start = f"{count:,} of {counted(len(between), 'possible link' if fit.series.met.all() else 'tested link')}"
    if lacks_test(fit):
        return f"{start} {'makes' if count == 1 else 'make'} up {BY_SHARE} a species. That is BNGM's rule, and no test."
    return f"{start} {'is' if count == 1 else 'are'} supported."


def _count(fit: Fit, between: pd.DataFrame, found: pd.DataFrame) -> str:
    if "link_probability" not in found or found.empty:
        return answer(fit, between)
    false = float((1 - found["link_probability"]).sum())
    expected = "below 0.1" if false < 0.1 else f"about {false:.1f}" if false < 0.95 else f"about {false:,.0f}"
    text = f"{answer(fit, between)} If the model is right, the expected number of false links among them is {expected}."
    if any(note.code in DOUBTS for note in fit.notes):
        text += " Here it could be far more: see the warnings."
    return text


def driver_lines(fit: Fit, links: pd.DataFrame) -> list[str]:
    """What became of each driver that the user chose."""
    if is_untested(fit):
        return []
    chosen = [name for name in fit.series.drivers if name not in fit.series.derived]
    acts = {name: links["target"][links["supported"] & (links["source"] == name)] for name in chosen}
    lines = [f"{name} acts on {listing(on, 3, quote=False)}." for name, on in acts.items() if len(on)]
    estimated = set(ranked(links)["source"])
    if idle := [name for name in chosen if acts[name].empty and name in estimated]:
        names = listing(idle, len(idle), quote=False)
        lines.append(
            f"BNGM marks no link from {names}."
            if lacks_test(fit)
            else f"Too little evidence for any effect of {names}."
        )
    if barred := [name for name in chosen if name not in estimated]:
        lines.append(f"The model has no link from {listing(barred, len(barred), quote=False)}.")
    return lines


def _largest_contributions(links: pd.DataFrame) -> list[str]:
    """Only those of supported links, so that no doubtful source is named as what moves a species."""
    leading = links.sort_values("contribution_share", ascending=False).drop_duplicates("target").query("supported")
    parts = [
        f"of {row.source} to {'itself' if row.source == row.target else row.target} ({percent(row.contribution_share)})"
        for row in leading.itertuples()
    ]
    which = (
        "contributions to changes in growth are those"
        if len(parts) > 1
        else "contribution to changes in growth is that"
    )
    return [f"The leading {which} {listing(parts, 6, quote=False)}."] if parts else []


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
    one_sided = link.lower > 0 or link.upper < 0
    if not link.supported:
        text = f"There is too little evidence for an effect of {link.source} on {rate} ({size})."
        return text + (" That interval excludes zero, but the rule of support asks for more." if one_sided else "")
    if getattr(link, "humped", False):
        return f"{link.source} acts on {rate}, but not in one direction. {_hump(series, link)}".strip()
    source = link.source if _is_treatment(series, link.source) else f"More {link.source}"
    sentences = [f"{source} {'raises' if link.mean_effect > 0 else 'lowers'} {rate} ({size})."]
    if with_interval and not one_sided:
        sentences.append("That interval reaches zero, so the size and the sign are less sure than the link itself.")
    if (link.growth_high - link.growth_low) * link.mean_effect > 0:
        sentences.append(_contrast(series, link))
    elif link.mean_effect and link.high > link.low:
        sentences.append("That is its mean: with the others at their usual values, it does not act that way.")
    if getattr(link, "varies", False):
        sentences.append("Its strength varies through time.")
    if getattr(link, "imposed", False):
        sentences.append("Its sign was imposed, not discovered.")
    return " ".join(sentences)


def _is_treatment(series: Series, name: str) -> bool:
    return any(event.name == name for event in series.events)


def _rates(series: Series, *rates: float) -> tuple[list[str], str]:
    """As text, and their unit: that of every plot and table of growth."""
    return _levels(*(round(rate, 12) for rate in rates)), f"per {series.time_unit}"


def _levels(*values: float) -> list[str]:
    """With the digits that it takes to tell them apart."""
    for digits in range(2, 7):
        if len(set(texts := [number(value, digits) for value in values])) == len(set(values)):
            break
    return texts


def _contrast(series: Series, link: Any) -> str:
    (before, after), per = _rates(series, link.growth_low, link.growth_high)
    low, high = _levels(link.low, link.high)
    when = "is on" if _is_treatment(series, link.source) else f"goes from low ({low}) to high ({high})"
    verb = "rises" if link.growth_high > link.growth_low else "falls"
    return f"When {link.source} {when}, that {rate_name(series, link.target)} {verb} from {before} to {after} {per}."


def _hump(series: Series, link: Any) -> str:
    if np.isnan(link.turn):
        return _contrast(series, link)
    (best, first, last), per = _rates(series, link.growth_turn, link.growth_low, link.growth_high)
    turn, low, high = _levels(link.turn, link.low, link.high)
    return (
        f"That {rate_name(series, link.target)} is {'highest' if link.growth_turn > link.growth_low else 'lowest'}, "
        f"{best} {per}, when {link.source} is near {turn}. It is {first} when {link.source} is low ({low}), and "
        f"{last} when it is high ({high})."
    )


def link_kinds(links: pd.DataFrame) -> pd.Series:
    kinds = pd.Series(np.where(links["mean_effect"] > 0, "raises", "lowers"), links.index)
    return kinds.mask(links["humped"], HUMPED) if "humped" in links else kinds


def _others(links: pd.DataFrame, status: str) -> list[str]:
    """The supported links that have no sentence of their own."""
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
        + (ends if len(scores) > 1 else "")
        + "It is taken on the data that were fitted, so a high score does not show that the links are real."
    )
