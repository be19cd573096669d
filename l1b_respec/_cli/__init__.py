"""The `l1b-respec` command: parses arguments and prints results."""

from .entry import main, program

__all__ = ["main", "program"]
