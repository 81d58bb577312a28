"""The methods. A new one is a module and an entry here."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.methods.bngm.method import BngmOptions, fit_bngm
from bngm_core.methods.glv.ensemble import GlvOptions
from bngm_core.methods.glv.method import fit_glv
from bngm_core.methods.mechanistic.method import MechanisticOptions, fit_mechanistic
from bngm_core.methods.node import NodeOptions, fit_node
from bngm_core.methods.ode2 import Ode2Options, fit_ode2
from bngm_core.methods.options import Options
from bngm_core.methods.smap import SmapOptions, fit_smap
from bngm_core.methods.state_space.method import StateSpaceOptions, fit_state_space
from bngm_core.runtime.errors import InputError, listing, shown
from bngm_core.runtime.work import Progress


@dataclass(frozen=True)
class Method:
    title: str
    options: type[Options]
    fit: Callable[[Series, Any, int, Progress], Fit]
    support: str  # what `supported` means
    second_stage: Callable[[Series, Any, int, Progress, Fit | None], Fit] | None = None  # a second stage, after BNGM


SOLVER_RULE = (
    "A link counts as supported when the 95% interval of its mean effect excludes zero. This method allows for no "
    "environmental noise. Where there is some, or species share a trend, it can mark most absent links. Check them "
    "against the state-space model."
)
METHODS = {
    "refined": Method(
        "State-space model", StateSpaceOptions, fit_bngm,
        "A link counts as supported when the series makes it likelier than not and its sign at least 97.5% sure, with "
        "the season and hidden causes competing, or when replicated cultures with and without its source differ. Some "
        "supported links will be false: the manual's page on accuracy says how many were, and in what data.",
        fit_state_space,
    ),
    "bngm": Method(
        "BNGM", BngmOptions, fit_bngm,
        "BNGM marks a link when it makes up over 10% of its target's contributions. This is the "
        "published rule. It is no test of significance, and it marks many links between populations that do "
        "not interact. The intervals show only how far the ensemble's members differ, which is much less than "
        "the uncertainty.",
    ),
    "node": Method("Neural ODE", NodeOptions, fit_node, SOLVER_RULE),
    "ode2": Method("Quadratic ODE", Ode2Options, fit_ode2, SOLVER_RULE),
    "glv": Method(
        "Lotka-Volterra", GlvOptions, fit_glv,
        "A link counts as supported when its confidence, one minus the p value of its coefficient averaged "
        "over the ensemble, reaches the level set: 95% unless you changed it. A sign from your table is "
        "imposed, not discovered. This method allows for no environmental noise.",
    ),
    "smap": Method(
        "S-map", SmapOptions, fit_smap,
        "A link counts as supported when the 95% bootstrap interval of its mean effect excludes zero. "
        "Observation error and coarse sampling bias an S-map, and the intervals do not allow for that.",
    ),
    "mechanistic": Method(
        "Own model", MechanisticOptions, fit_mechanistic,
        "The links are those that you wrote into the model, so they are imposed, not discovered. One counts as "
        "supported when its 95% interval excludes zero, given that the model is right.",
    ),
}  # fmt: skip
DEFAULT = "refined"


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"There is no method named {shown(name)}. Choose among {listing(METHODS)}.", "method")
    return METHODS[name]


def make_options(name: str, given: dict[str, Any]) -> Options:
    kind = method_named(name).options
    known = [spec.name for spec in fields(kind)]
    if unknown := [key for key in given if key not in known]:
        others = [
            other for other, each in METHODS.items() if unknown[0] in (spec.name for spec in fields(each.options))
        ]
        remedy = f"Use the method {listing(others).replace(' and ', ' or ')}, or leave it out." if others else ""
        raise InputError(
            f"The method {shown(name)} cannot honour the option {shown(unknown[0])}. "
            + (remedy or f"Its options are {listing(known, 30)}.")
        )
    return kind(**given)
