"""The options of the Lotka-Volterra method."""

from dataclasses import dataclass

from bngm_core.methods.options import option
from bngm_core.methods.signs import SignOptions

ESTIMATORS = ("latent gradient", "non-linear", "linear")


@dataclass(frozen=True)
class GlvOptions(SignOptions):
    smooth: bool = option(True, "Smooth first", "Keep the empirical modes with a Hurst exponent of at least 0.5.")
    estimator: str = option("latent gradient", "Regression", "How the best fit is found.", among=ESTIMATORS)
    members: int = option(100, "Members", "Perturbed refits of the best fit. The paper uses 1,000.", within=(1, 5000))
    perturbation: float = option(
        0.2, "Perturbation", "The sd of the log-normal nudge to each coefficient.", within=(0.0, 3.0)
    )
    cutoff: float = option(0.25, "sMAPE cut-off", "Members that fit worse are not kept.", within=(0.0, 1.0))
    confidence: float = option(
        0.95, "Confidence for support", "The paper discusses links from 0.7 up.", within=(0.5, 0.9999)
    )
    growth_penalty: float | None = option(
        None, "Penalty on growth rates", "Left empty, it is chosen on held-out samples.", within=(0.0, 1e6)
    )
    effect_penalty: float | None = option(
        None,
        "Penalty on effects",
        "Self-effects are spared. Left empty, it is chosen on held-out samples.",
        within=(0.0, 1e6),
    )
