"""Further ways to break the model. Other seeds of them have informed its priors."""

import numpy as np
import pandas as pd

from benchmarks.field.communities import STEPS, Case, frame, red, run, table, web


def one_way(rng: np.random.Generator, n: int, links: int, length: int) -> Case:
    """No link has a reverse, against the prior's expectation."""
    a = np.tril(web(rng, n, 0))
    rows, columns = np.tril_indices(n, -1)
    chosen = rng.choice(len(rows), links, replace=False)
    a[rows[chosen], columns[chosen]] = rng.uniform(0.3, 0.6, links) * rng.choice([-1, 1], links)
    return Case(table(rng, run(rng, a, length, 0.2), 0.1), a)


def shifts(rng: np.random.Generator, n: int, links: int, length: int) -> Case:
    """All species' conditions change at one moment."""
    a = web(rng, n, links)
    after = np.arange(length * STEPS)[:, None] > rng.uniform(0.3, 0.7) * length * STEPS
    return Case(table(rng, run(rng, a, length, 0.18, after * rng.uniform(-0.25, 0.25, n)), 0.1), a)


def storms(rng: np.random.Generator, n: int, links: int, length: int) -> Case:
    """Rare events knock every species back, and the counts have heavy-tailed errors."""
    a = web(rng, n, links)
    blows = (rng.random((length * STEPS, 1)) < 0.06 / STEPS) * -STEPS * rng.uniform(0.3, 1.0, n)
    logs = run(rng, a, length, 0.18, blows)
    return Case(table(rng, logs + 0.07 * rng.standard_t(3, logs.shape), 0.0), a)


def two_weathers(rng: np.random.Generator, n: int, links: int, length: int) -> Case:
    a = web(rng, n, links)
    forcing = red(rng, length, 1, 10) * rng.normal(0, 0.1, n) + red(rng, length, 1, 1.5) * rng.normal(0, 0.15, n)
    return Case(table(rng, run(rng, a, length, 0.15, forcing), 0.1), a)


def field_seasons(rng: np.random.Generator, n: int, links: int, length: int) -> Case:
    """Fortnightly visits that slip by some days and stop in winter, in seasons that come early or late."""
    length *= 2
    a = web(rng, n, links)
    days = 14 * np.arange(length * STEPS)[:, None] / STEPS
    angle = 2 * np.pi * (days + 12 * red(rng, length, 1, 26)) / 365.25
    logs = run(rng, a, length, 0.2, 0.3 * np.tanh(2 * np.sin(angle - rng.uniform(0, 2 * np.pi, n))))
    dates = pd.Timestamp("2001-03-01") + pd.to_timedelta(14 * np.arange(length) + rng.integers(-2, 3, length), "D")
    return Case(table(rng, logs, 0.12, dates.strftime("%Y-%m-%d"))[~dates.month.isin([12, 1])], a)


def stages(rng: np.random.Generator, n: int, links: int, length: int) -> Case:
    """Adults, of whom some survive and whose young take two years to mature."""
    a, adults = web(rng, n, links, (0.25, 0.45)), np.ones((length + 30, n))
    np.fill_diagonal(a, -rng.uniform(1.2, 2.2, n))
    own, survival = np.diag(a), rng.uniform(0.2, 0.5, n)
    for t in range(2, len(adults) - 1):
        young = (1 - survival) * adults[t - 1] * np.exp(own * (adults[t - 1] - 1))
        adults[t + 1] = (survival * adults[t] + young) * np.exp(
            (a - np.diag(own)) @ np.tanh(adults[t] - 1) + rng.normal(0, 0.2, n)
        )
    return Case(frame(100 * adults[30:] * np.exp(rng.normal(0, 0.08, (length, n)))), a)


FAMILIES = [one_way, shifts, storms, two_weathers, field_seasons, stages]
