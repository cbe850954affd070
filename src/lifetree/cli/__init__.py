"""The command line: parse, call the library, print."""

from lifetree.cli.app import main

__all__ = ["main"]
