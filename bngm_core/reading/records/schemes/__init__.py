"""Published formats, known by their columns. Each file says which choices its format implies."""
