"""Hands each command to its module. The imports wait, so that a command loads only what it needs."""

from argparse import Namespace


def run(options: Namespace) -> int:
    family = options.command.split()[0]
    if family in ("patch", "restore", "inspect", "verify"):
        from .products import run_command
    elif options.command == "lut fit":
        from .fit import run_command
    elif family == "lut":
        from .luts import run_command
    elif family == "run":
        from .chain import run_command
    elif family == "demo":
        from .demo import run_command
    else:
        from .files import run_command
    return run_command(options)
