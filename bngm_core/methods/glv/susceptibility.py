"""An invader or a driver as an outside variable: its effect on each species, fitted one at a time.

The community is first fitted without it, and is then held as it is. The variable is measured from its mean, since the
growth rates have already absorbed its average effect.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from bngm_core.methods.glv.ensemble import Members, against_raw, confidence, error_scale, freedom
from bngm_core.methods.glv.estimators import Community
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.least_squares import LocalQuadratic, minimise
from bngm_core.runtime.work import Progress


def susceptibilities(community: Community, members: Members, kept: Array, progress: Progress) -> pd.DataFrame:
    """`members` were fitted without the drivers. One row for each kept member, species and driver."""
    series, size = community.series, len(community.signs)
    # Intrinsic growth must be free to take up the driver's mean.
    whole = replace(community, signs=np.column_stack([community.signs[:, :-1], np.full(size, np.nan)]))
    problem = whole.problem(0.0, 0.0)
    raw, (targets, columns) = against_raw(problem), whole.places
    outside = (columns >= size) & (columns < len(series.variables))
    inherited = np.append(
        ~outside & (community.signs[whole.places] != 0), np.ones(len(problem.bounds[0]) - problem.count, bool)
    )
    means = np.nanmean(series.values, axis=0) / whole.sizes

    def one(task: tuple[int, int]) -> tuple[object, ...]:
        member, place = task
        base, direction = np.zeros((2, len(inherited)))
        base[inherited] = members.unknowns[member]
        direction[[place, np.flatnonzero(targets == targets[place])[-1]]] = 1.0, -means[columns[place]]

        def local(value: Array) -> LocalQuadratic:
            full = problem.local(base + value * direction)
            return LocalQuadratic(
                full.cost, full.gradient @ direction[:, None], np.atleast_2d(direction @ full.hessian @ direction)
            )

        with np.errstate(all="ignore"):
            bounds = problem.bounds[0][[place]], problem.bounds[1][[place]]
            found = minimise(
                lambda value: problem.cost(base + value * direction),
                local,
                np.zeros(1),
                bounds,
                10,
                1e-4,
                progress.check,
            )
            error = error_scale(raw, base + found.point * direction) / np.sqrt(found.local.hessian[0, 0])
        value = found.point[0] * whole.rate_sizes[targets[place]] / whole.sizes[columns[place]]
        return (
            member,
            series.targets[targets[place]],
            series.variables[columns[place]],
            value,
            confidence(found.point, error, freedom(raw))[0],
        )

    tasks = [(member, place) for member in np.flatnonzero(kept).tolist() for place in np.flatnonzero(outside).tolist()]
    return pd.DataFrame(
        progress.map(one, tasks), columns=["member", "target", "source", "susceptibility", "confidence"]
    )
