"""Bayesian neural gradient matching (Bonnaffé & Coulson 2023).

It departs from the authors' code in these ways.

- They use one network of 30 units for any length. Here each window of up to 112 samples has 32 units, and windows are
  blended over 16 samples, so that long series can be fitted at linear cost.
- Their units start near frequency zero, from where many cycles are never found. Ours start at frequencies drawn from
  the periodogram, and their phases carry no prior.
- They take 100 iterations of BFGS. The early stop is the smoothing, so we run limited-memory BFGS for twice the
  iterations that predict left-out samples best. Each step of `smoothness` halves them.
- They draw a member again, without limit, while it gains under 10 in log posterior. We do so at most three times, and
  only if it also gains under half the median, so that a patternless series gets a warning and not an endless loop.
- Their ten linear units are one here, which spans the same functions at the same cost under the prior.
- Their process weights start at an sd of 0.001, for 100 iterations. Zero is a saddle, so ours start at an sd of 0.1,
  for up to 200.
- They rescale densities to 0–10. We do not, since that shifts the zero and loses the units.

The prior scale is cross-validated between 0.005 and 1, on three contiguous blocks, or on whole runs if there are three
or more. `drop_inputs` then removes each source whose absence costs less than 1.92 in log likelihood, beyond the
ensembles' own spread.
"""
