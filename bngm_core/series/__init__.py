"""Reading, tidying and checking a user's table."""
