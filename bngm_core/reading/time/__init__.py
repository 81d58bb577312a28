"""The time of a table: which columns hold it, and their dates and codes."""
