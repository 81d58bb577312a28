"""Links under field conditions, where only the sign of each is known."""
