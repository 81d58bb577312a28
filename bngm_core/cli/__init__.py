"""The `bngm` command."""

from bngm_core.cli.command import console, main

__all__ = ["console", "main"]
