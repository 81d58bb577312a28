"""Net effects, keystones, tipping points and equations in words."""

import numpy as np
import pandas as pd

from bngm_core.analysis.effects import lag_profiles
from bngm_core.analysis.equilibria import is_determined, is_regulated, own_column
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.runtime.errors import counted, listing
from bngm_core.text.amounts import duration, number, percent, rate_name
from bngm_core.text.cautions import lacks_test, with_convergence
from bngm_core.text.confounders import confounder_name, confounders_found
from bngm_core.text.cultures import untested_lines

MOST_LINES = 5
CLEAR_LEAD = 0.8  # a keystone or an equilibrium is told as fact only if this share of the ensemble agrees
NET_EFFECTS = (
    "A net effect is what comes of a lasting rise in the source's growth rate, once it has passed through the whole "
    "web, with any drivers at their means. A net effect of 2 means that 0.01 more growth shifts the target's "
    "equilibrium by 2%. Colour and a star mark a clear sign that supported links account for, and ⇄ one against the "
    "direct effect."
)
COMMUNITY_MATRIX = (
    "The community matrix B of Ives et al. (2003), over {gap}. An entry of 0.3 means that 1% more of the source now "
    "gives 0.3% more of the target by then. On the diagonal, 1 means that a species does not limit itself. Drivers "
    "and confounders are held, and every link counts, supported or not. The intervals are in the table."
)
RESILIENCE = (
    "Lower is more stable in each measure. The return rate is the largest modulus of B's eigenvalues. The interaction "
    "variance, |det B|^(2/n), is the share of the community's variance that its own dynamics add to the noise. The "
    "reactivity, the largest eigenvalue of B'B less one, is above zero if some disturbance grows before it fades."
)
IMPULSE = (
    "The percentage change in each species for 1% more of {source} at step 0, by the community matrix, with 90% "
    "intervals. A step is {gap}. Every link counts, supported or not."
)
KEYSTONES = (
    "The record is run again without each species. 0 means that the others do not move, 0.5 that they are halved or "
    "doubled, and 1 that they are lost or multiply. Unless a species was absent from some replicate, its removal lies "
    "outside the data. Uncertain links count too, so even a species with no supported link, drawn hollow, scores "
    "above zero."
)
TIPPING_POINTS = (
    "Each point is where a species would settle at that value, with other drivers at their means. Bars are 90% "
    "intervals, and a dashed line is a tipping point. Effort is a per-capita rate of taking, and a quota is an amount "
    "in each unit of time. The data hold neither, so any harvest is an extrapolation."
)
EQUATIONS = (
    "These summarise the fitted growth within the observed densities. Only supported links get terms, and a "
    "non-linear term is added only where it surely explains more. They are no test of a mechanism."
)
MAP_EQUATIONS = (
    "This fit steps from one sample to the next, while Your model solves equations in continuous time. The same terms "
    "can behave otherwise there."
)
NO_TIPPING = (
    "No tipping point was found along these values. Either the equilibrium with all species keeps its stability, or "
    "the fit has none to follow. That does not show that the community is safe."
)
UNDETERMINED = (
    "These data do not show where the community would settle, or whether it would: that turns on links that are "
    "untested or have too little evidence."
)
ALL_LINKS = "It is drawn from the whole fit, links with too little evidence included."
PLACES = {
    "stable equilibrium": "",
    "unstable equilibrium": "The equilibrium is unstable, so these describe only the centre around which densities "
    "move. Their means may respond otherwise.",
    "mean densities": "There is no equilibrium with all species among the observed densities, so these are taken at "
    "the mean densities. Treat them as rough.",
}
CHANGES = {
    "cycles begin": "the equilibrium turns unstable and cycles begin",
    "cycles end": "the equilibrium turns stable and cycles fade",
    "turns unstable": "the equilibrium turns unstable",
    "turns stable": "the equilibrium turns stable",
    "species lost": "{} is lost",
    "collapse": "the equilibrium with all species vanishes abruptly",
}


def equilibrium_findings(fit: Fit, table: pd.DataFrame) -> list[str]:
    """Of those with all species. None is told unless supported links fix it, or called stable unless that is likely."""
    series, lines = fit.series, []
    if lacks_test(fit):
        return ["These links are untested, so they do not show where the community would settle."]
    if not is_determined(fit):
        return [UNDETERMINED]
    columns = [own_column(series, name) for name in ("kind", "stable", "description", "member_share", "stable_share")]
    for _, row in table[table[columns[0]] == "interior"].head(3).iterrows():
        _, stable, description, exists, stable_in = row[columns]
        agree = stable_in if stable else exists - stable_in
        if exists >= CLEAR_LEAD and not is_regulated(fit):
            verdict = "There is an equilibrium with all species. Whether it is stable turns on the species' effects on "
            verdict += f"themselves, for which there is too little evidence. In the best fit it is {description}."
        elif agree >= CLEAR_LEAD:
            verdict = f"An equilibrium with all species is {description}. {_likely('this holds', agree)}"
        elif exists >= CLEAR_LEAD:
            verdict = "There is an equilibrium with all species, of uncertain stability. "
            verdict += f"{_likely('it is stable', stable_in)} In the best fit it is {description}."
        else:
            verdict = "It is uncertain whether there is an equilibrium with all species. "
            verdict += _likely("it exists", exists)
        where = listing((f"{name} {number(row[name], 3)}" for name in series.targets), 12, quote=False)
        line = f"{verdict} It lies at {where}."
        if row[own_column(series, "outside_range")]:
            line += " That is outside the observed range, so it is an extrapolation."
        lines.append(line)
    lines = lines or ["No equilibrium with all species was found within reach of the observed densities."]
    found = confounders_found(fit.all_notes)
    if found.pop("partners", None):
        lines.append(f"This allows for {confounder_name('partners')}.")
    if found:
        held = listing(map(confounder_name, found), quote=False)
        lines.append(f"This leaves out {held}, under which the community may behave otherwise.")
    return lines


def _likely(claim: str, share: float) -> str:
    """A share of the ensemble, as the probability that it stands for."""
    return f"If the model is right, the probability that {claim} is {percent(share)}."


def net_effect_findings(table: pd.DataFrame) -> list[str]:
    between = table[table["source"] != table["target"]]
    if not table["determined"].all():
        return [f"None of the net effects between species has a clear sign. {UNDETERMINED}"]
    turned = between[between["reversed"]]
    indirect = between[between["sure"] & ~between["direct_supported"]]
    sure = int(between["sure"].sum())
    lines = []
    if len(between):
        have = "has" if sure == 1 else "have"
        run = "run" if len(turned) > 1 else "runs"
        lines.append(
            f"{sure} of {counted(len(between), 'net effect')} between species {have} a clear sign, and "
            f"{len(turned) or 'none'} {run} against a supported direct effect."
        )
    for row in turned.head(MOST_LINES).itertuples():
        direct, net = ("helps", "lowers") if row.direct > 0 else ("harms", "raises")
        lines.append(f"{row.source} {direct} {row.target} directly, yet favouring it {net} {row.target} in the end.")
    for row in indirect.head(MOST_LINES).itertuples():
        net = "raises" if row.mean > 0 else "lowers"
        lines.append(f"Favouring {row.source} {net} {row.target}, though no direct link between them is supported.")
    return [*lines, *filter(None, [PLACES[table["at"].iloc[0]]])]


def has_keystone(table: pd.DataFrame) -> bool:
    """Whether one species clearly comes first, and acts through a supported link."""
    top = table.loc[table["first"].idxmax()]
    return bool(top["first"] >= CLEAR_LEAD and top["supported"])


def keystone_findings(table: pd.DataFrame) -> list[str]:
    top = table.loc[table["first"].idxmax()]
    if top["first"] < CLEAR_LEAD:
        return ["No species stands out: the data cannot tell whose removal would change the others most."]
    if not top["supported"]:
        return [f"Removing {top['species']} moves the others most, but through no supported link. Do not rely on it."]
    return [
        f"Removing {top['species']} changes the others most. {_likely('it comes first', top['first'])} On a scale from "
        f"0 (no change) to 1 (lost, or many times as common), they change by {top['mean']:.2f} (90% interval "
        f"{top['lower']:.2f} to {top['upper']:.2f})."
    ]


def tipping_findings(table: pd.DataFrame) -> list[str]:
    if len(table) and "supported" in table and not table["supported"].any():
        return [f"No tipping point can be placed. {UNDETERMINED}"]
    lines = []
    for row in table.itertuples():
        ends = [f"{end:.3g}" if np.isfinite(end) else "beyond these values" for end in (row.lower, row.upper)]
        lines.append(
            f"As {row.along} {'rises' if row.direction == 'up' else 'falls'} past {row.value:.3g} (90% interval "
            f"{ends[0]} to {ends[1]}), {CHANGES[row.change].format(row.species)}. "
            f"{_likely('this happens within these values', row.member_share)}"
            + (" This lies outside the data, so it is an extrapolation." if row.outside_range else "")
        )
    return lines or [NO_TIPPING]


def equation_lines(series: Series, table: pd.DataFrame) -> list[str]:
    lines = []
    for target, terms in table.groupby("target", sort=False):
        constant, *others = terms.itertuples()
        parts = [f"{'-' if row.coefficient < 0 else '+'} {abs(row.coefficient):.3g} {row.term}" for row in others]
        share = int(100 * constant.explained)  # rounded down, so that only the whole is called 100%
        explained = f"explains {share}% of the fitted growth" if others else "no term is supported"
        rate = rate_name(series, target) if target in series.species else "change"
        lines.append(f"{' '.join([f'{rate} of {target} = {constant.coefficient:.3g}', *parts])} ({explained})")
    return lines


def without_removals(fit: Fit, diluting: bool = False) -> list[str]:
    """For what lies beyond the record. Growth is fitted net of the known removals, which end with the data."""
    lines = []
    if fit.series.dilutions and not diluting:
        lines.append("This describes a culture that is left alone, with none of the dilutions of the data.")
    if fit.series.sampling.catches is not None and fit.hidden is not None:
        lines.append("This is without any further catches. To go on taking them, use a harvest or an effort.")
    return lines


def matrix_cautions(fit: Fit) -> list[str]:
    """Where the model is more than its community matrix."""
    lines = untested_lines(fit.series)
    if followed := confounders_found(fit.notes).get("partners"):
        lines.append(
            f"The model allows for {confounder_name('partners')} that follows {listing(followed, quote=False)}. The "
            "return rate and the shocks include it, but B and its other measures do not. To compare them with those of "
            "a MAR model, assume that nothing unrecorded is at work."
        )
    if late := dict.fromkeys(source for _, source in lag_profiles(fit) if source in fit.series.targets):
        lines.append(f"B has no delays, so here the effects of {listing(late, quote=False)} act at once.")
    if "changes" in fit.tables:
        lines.append("The links were let vary, and B is their average over the whole record.")
    return lines


def return_line(fit: Fit, table: pd.DataFrame) -> str:
    """From the table of resilience."""
    rate = table.set_index("metric").loc["return_rate"]
    text = (
        f"The return rate is {rate['mean']:.2f}: the slowest disturbance is multiplied by that in every step of "
        f"{duration(fit.series, fit.series.step)}."
    )
    if lacks_test(fit):
        return f"{text} BNGM's intervals are too narrow to say whether disturbances fade."
    verdict = "disturbances fade" if rate["upper"] < 1 else "disturbances grow"
    if rate["lower"] <= 1 <= rate["upper"]:
        verdict = "these data do not show whether disturbances fade or grow"
    ends = f"{rate['lower']:.2f} to {rate['upper']:.2f}"
    return with_convergence(fit, f"{text} Its 90% interval is {ends}, so {verdict}.")
