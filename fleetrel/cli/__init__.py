"""The command line. It parses arguments and hands over, loading pandas only to run a command."""

from fleetrel.cli.app import main

__all__ = ["main"]
