"""The priors on the weights and on the noises, scaled by how much each target changes between samples."""

import numpy as np
from scipy import linalg

from bngm_core.methods.refined.basis import Basis
from bngm_core.methods.refined.normal import Normal
from bngm_core.numerics.arrays import Array

# Each noise's expected share of the change, and the sds of its log: common to all species, and each one's own.
PROCESS_SHARE, ERROR_SHARE = 0.5, 0.2
COMMON_SD, OWN_SD = 0.7, 0.5
LEAST_RATIO = 0.2


def weight_prior(basis: Basis, variances: Array, change: Array) -> Normal:
    precision = np.append(1 / (variances[basis.group] * change[basis.target] ** 2), np.zeros(3 * len(change)))
    return Normal(np.diag(precision), np.zeros(len(precision)))


def noise_prior(weights: int, change: Array, shared: bool) -> Normal:
    """Species sampled together tend to have noises of like size, which helps to tell the two apart in short series."""
    size = len(change)
    alike = np.linalg.inv(COMMON_SD**2 + OWN_SD**2 * np.eye(size))
    loadings = np.diag(1 / (change * (0.5 if shared else 1e-5)) ** 2)
    precision = linalg.block_diag(np.zeros((weights, weights)), alike, loadings, alike)
    centre = np.concatenate(
        [np.zeros(weights), np.log(PROCESS_SHARE * change), np.zeros(size), np.log(ERROR_SHARE * change)]
    )
    return Normal(precision, precision @ centre)


def noise_balance(parameters: Array, size: int) -> Normal:
    """Near `parameters`, a prior against process noise that is a tiny part of the observation error.

    Noisy data cannot show that a population is free of process noise, and intervals that assume it are too narrow.
    """
    rows = np.hstack(
        [np.zeros((size, len(parameters) - 3 * size)), np.eye(size), np.zeros((size, size)), -np.eye(size)]
    )
    log_ratio = rows @ parameters
    penalty = np.exp(np.minimum(2 * (np.log(LEAST_RATIO) - log_ratio), 5))
    return Normal(rows.T * 4 * penalty @ rows, rows.T @ (penalty * (4 * log_ratio + 2)))
