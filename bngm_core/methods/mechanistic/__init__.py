"""The user's own equations, with or without neural terms."""
