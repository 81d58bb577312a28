"""The options of BNGM."""

from collections.abc import Mapping
from dataclasses import dataclass

from bngm_core.methods.options import Options, option

ACTIVATIONS = ("exponential", "sigmoid", "identity")


@dataclass(frozen=True)
class BngmOptions(Options):
    smoothness: float = option(
        0.0, "Smoothness", "0 is chosen by cross-validation; each step up halves the interpolation's iterations.",
        within=(-3.0, 3.0),
    )  # fmt: skip
    prior_sd: float | Mapping[str, float] | None = option(
        None, "Prior scale", "Larger lets growth be more non-linear. Left empty, it is cross-validated.",
        within=(1e-4, 100.0),
    )  # fmt: skip
    interpolation_samples: int = option(100, "Interpolations", "Networks for each variable.", within=(1, 2000))
    process_samples: int = option(30, "Process fits", "Networks for each species' growth.", within=(1, 2000))
    activation: str = option("exponential", "Activation", "The shape of the non-linear units.", among=ACTIVATIONS)
    hold_out: bool = option(False, "Hold out the last third", "Fit growth to two thirds, and test it on the rest.")
    drop_inputs: bool = option(False, "Drop idle inputs", "Remove sources that do not improve the likelihood.")
