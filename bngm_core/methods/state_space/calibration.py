"""From the probabilities of the approximate posterior to ones that come true as stated."""

import numpy as np
from scipy import special

from bngm_core.numerics.arrays import Array

# The approximate posterior is too sure of itself. This line through its log odds is a logistic regression on simulated
# field data; docs/accuracy.md has the method.
CALIBRATION_SLOPE, CALIBRATION_INTERCEPT = 0.6, -0.75


def calibrated(probability: Array) -> Array:
    return special.expit(CALIBRATION_SLOPE * special.logit(np.clip(probability, 0, 1 - 1e-12)) + CALIBRATION_INTERCEPT)
