"""From bytes to rows of cells: text, encodings and workbooks."""
