"""The process noise and the errors of observation, with their priors."""

import numpy as np

from bngm_core.methods.state_space.basis import FLOOR, Basis
from bngm_core.methods.state_space.parts import ONE, Feature, Parameter, Part, Shift, Slot, target
from bngm_core.methods.state_space.samples import Samples

# Each noise's prior median, as a share of the change over one step. However wildly a species swings, it is expected
# to be measured to within USUAL_ERROR on the log scale.
PROCESS_SHARE, ERROR_SHARE, USUAL_ERROR = 0.5, 0.3, 0.25
# The prior sds of a noise's log: each target's own, and one that all share. Species that are sampled together tend to
# have like noises, which helps to tell process noise from error in short series.
OWN_SD, SHARED_SD = 0.5, 0.7
LOW_DENSITY, OUTLIER = "low density", "outlier"


def noise_part(samples: Samples, basis: Basis, laboratory: bool, keep_outliers: bool) -> Part:
    """The search sets out with ample process noise, under which the fit is close to a regression."""
    series, parameters, factors = samples.series, [], {}
    for i, (change, scale) in enumerate(zip(samples.rms_change, samples.log_scale, strict=True)):
        process, error = np.log(PROCESS_SHARE * change), np.log(min(ERROR_SHARE * change, USUAL_ERROR / scale))
        if samples.known_by_survey[..., i].any():  # a known error is expected to be most of the whole
            error -= np.log(3)
        parameters += [
            Parameter(Slot("process", target(i)), OWN_SD, process, np.log(change), shift=Shift("process", SHARED_SD)),
            Parameter(Slot("error", target(i)), OWN_SD, error, shift=Shift("error", SHARED_SD)),
        ]
        if series.observation.kind == "density" and i < len(series.species):
            # This error grows as a species becomes rare, as that of a count's log does. It is likely the smaller.
            rarity = Feature("input", LOW_DENSITY, i)
            factors[rarity] = 1 / (np.exp(samples.interpolated[:, i] * scale + basis.unit[i]) + FLOOR)
            slot = Slot("error", target(i), rarity)
            parameters.append(Parameter(slot, SHARED_SD, error - 1.5, shift=Shift(LOW_DENSITY, SHARED_SD)))
    # A spike gets an error of its own, which stays small if the model explains the spike.
    for n, i in [] if keep_outliers else np.argwhere(samples.spikes).tolist():
        only = Feature("input", OUTLIER, n)
        factors[only] = (np.arange(len(samples.rows)) == n).astype(float)
        parameters.append(Parameter(Slot("error", target(i), only), 1.0, np.log(abs(samples.spikes[n, i]))))
    # In the field, an error that a sample's species share is otherwise part of the confounder "weather".
    if samples.counts.common is not None or laboratory:
        parameters.append(Parameter(Slot("common error", ONE), 1.0, np.log(USUAL_ERROR)))
    return Part("noise", parameters, error_factors=factors)
