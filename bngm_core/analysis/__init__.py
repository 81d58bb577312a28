"""Questions asked of a fit, written once for all methods."""
