"""Every picture: interactive `charts`, and `paper` figures for print, in the colours of `palette`."""
