"""From cells to a table of named columns: headers, blocks, transposing and joins."""
