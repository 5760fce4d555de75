"""The command line."""

from numbart.cli.program import main

__all__ = ["main"]
