"""Tables, saved analyses and the report."""
