"""What the default method must get right in small systems whose answers are known."""
