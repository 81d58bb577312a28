"""Other tools, on the same cases. Those that take no gaps or uneven steps get linearly interpolated series."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from bngm_core.numerics.arrays import Array

Tables = tuple[pd.DataFrame, pd.DataFrame]


@dataclass
class Even:
    """Each run of a table on an even grid."""

    sources: list[str]
    targets: list[str]
    runs: list[tuple[pd.DataFrame, Array, Array]]  # the rows, the grid, the values on it

    @classmethod
    def of(cls, seen: pd.DataFrame) -> "Even":
        sources = [name for name in seen if name not in ("time", "replicate")]
        runs = []
        for _, run in seen.groupby("replicate") if "replicate" in seen else [(None, seen)]:
            grid = np.linspace(run["time"].min(), run["time"].max(), len(run))
            values = [np.interp(grid, run["time"][run[name].notna()], run[name].dropna()) for name in sources]
            runs.append((run, grid, np.column_stack(values)))
        return cls(sources, [name for name in sources if name != "driver"], runs)

    def steps(self) -> tuple[Array, Array]:
        """States, and the growth from each to the next."""
        growth = [np.diff(np.log(x[:, : len(self.targets)]), axis=0) / (grid[1] - grid[0]) for _, grid, x in self.runs]
        return np.concatenate([x[:-1] for _, _, x in self.runs]), np.concatenate(growth)

    def tables(self, slopes: list[Array], lower: Array, upper: Array) -> Tables:
        """`slopes` holds an array (grid, target, source) for each run."""
        pairs = [
            (i, j, target, source) for i, target in enumerate(self.targets) for j, source in enumerate(self.sources)
        ]
        effects = [
            run.filter(["time", "replicate"]).assign(
                target=target, source=source, mean=np.interp(run["time"], grid, slope[:, i, j])
            )
            for (run, grid, _), slope in zip(self.runs, slopes, strict=True)
            for i, j, target, source in pairs
        ]
        columns = {
            "mean_effect": np.concatenate(slopes).mean(axis=0),
            "lower": lower,
            "upper": upper,
            "supported": lower * upper > 0,
        }
        names = pd.DataFrame([pair[2:] for pair in pairs], columns=["target", "source"])
        return pd.concat(effects), names.assign(**{name: values.ravel() for name, values in columns.items()})


def least_squares(seen: pd.DataFrame) -> Tables:
    """Lotka-Volterra by least squares on forward log differences, with t intervals."""
    even = Even.of(seen)
    x, growth = even.steps()
    design = np.column_stack([np.ones(len(x)), x])
    beta = np.linalg.lstsq(design, growth)[0]
    free = len(x) - design.shape[1]
    variances = np.outer(((growth - design @ beta) ** 2).sum(axis=0) / free, np.diag(np.linalg.inv(design.T @ design)))
    effects = beta[1:].T
    half = stats.t.ppf(0.95, free) * np.sqrt(variances[:, 1:])
    return even.tables(
        [np.tile(effects, (len(grid), 1, 1)) for _, grid, _ in even.runs], effects - half, effects + half
    )


def pyedm_smap(states: Array, growth: Array, locality: float) -> tuple[Array, Array]:
    """pyEDM's predictions and coefficients (intercept first), each point left out of its own fit."""
    import pyEDM

    names = [f"x{k}" for k in range(states.shape[1])]
    frame = pd.DataFrame(states, columns=names).assign(growth=growth)
    frame.insert(0, "t", np.arange(1, len(states) + 1))
    with warnings.catch_warnings(action="ignore"):
        fitted = pyEDM.SMap(
            dataFrame=frame, lib=[1, len(states)], pred=[1, len(states)], columns=names, target="growth", E=len(names),
            embedded=True, Tp=0, theta=locality,
        )  # fmt: skip
    return fitted["predictions"]["Predictions"].to_numpy(), fitted["coefficients"].iloc[:, 1:].to_numpy()


def pyedm(seen: pd.DataFrame) -> Tables:
    """S-map of per-capita growth, with the locality that predicts best."""
    even = Even.of(seen)
    x, growth = even.steps()
    slopes = np.zeros((len(x), len(even.targets), len(even.sources)))
    for i, rates in enumerate(growth.T):
        fits = [pyedm_smap((x - x.mean(axis=0)) / x.std(axis=0), rates, locality) for locality in (0, 0.5, 1, 2, 4, 8)]
        best = np.argmin([np.nanmean((rates - predicted) ** 2) for predicted, _ in fits])
        slopes[:, i] = fits[best][1][:, 1:] / x.std(axis=0)
    parts = np.split(slopes, np.cumsum([len(grid) - 1 for _, grid, _ in even.runs])[:-1])
    none = np.full(slopes.shape[1:], np.nan)
    return even.tables([np.concatenate([part, part[-1:]]) for part in parts], none, none)


def pysindy(seen: pd.DataFrame) -> Tables:
    """Bagged sparse regression of smoothed per-capita growth on quadratic terms. Its threshold is not tuned."""
    import pysindy as ps

    even = Even.of(seen)
    smooth = ps.SmoothedFiniteDifference(smoother_kws={"window_length": 5})
    x = np.concatenate([values for _, _, values in even.runs])
    growth = np.concatenate([np.asarray(smooth(np.log(v[:, : len(even.targets)]), grid)) for _, grid, v in even.runs])
    z = (x - x.mean(axis=0)) / x.std(axis=0)
    library = ps.PolynomialLibrary(degree=2).fit(z)

    def terms(points: Array) -> Array:
        return np.asarray(library.transform(points))

    np.random.seed(0)  # noqa: NPY002  (pysindy draws from the global generator)
    with warnings.catch_warnings(action="ignore"):
        bag = ps.EnsembleOptimizer(ps.STLSQ(threshold=0.1, alpha=1.0), bagging=True, n_models=50)
        bag.fit(terms(z), growth / growth.std(axis=0))
    slopes = np.stack([(terms(z + nudge) - terms(z - nudge)) / 2e-5 for nudge in 1e-5 * np.eye(x.shape[1])], axis=-1)
    members = np.einsum("mip,tpj->mtij", np.array(bag.coef_list), slopes) * growth.std(axis=0)[:, None] / x.std(axis=0)
    lower, upper = np.quantile(members.mean(axis=1), [0.05, 0.95], axis=0)
    parts = np.split(np.median(members, axis=0), np.cumsum([len(grid) for _, grid, _ in even.runs])[:-1])
    return even.tables(parts, lower, upper)


PEERS = {"least_squares": least_squares, "pyedm": pyedm, "pysindy": pysindy}
