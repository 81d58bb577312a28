"""Words from results. Names are not escaped."""
