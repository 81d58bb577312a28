"""From a table to a Series: roles, runs, combining and zeros."""
