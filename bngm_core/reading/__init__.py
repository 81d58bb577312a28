"""From a file to a Series, in four stages: cells, layout, time and records."""
