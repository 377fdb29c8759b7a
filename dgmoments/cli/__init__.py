"""The `dgmoments` command."""

from dgmoments.cli.commands import main

__all__ = ["main"]
