"""The default method: one state-space model of the observations, in which confounders compete with the links."""
