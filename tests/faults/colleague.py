"""Runs a command again and again, and holds it at each of its file operations in turn while a colleague acts.

colleague.py PRODUCT LUT STRIDE COMMAND... The product is patched at the start of each trial. The colleague is another
process, which restores it and, in half of the trials, patches it again a few operations later.
"""

import itertools
import json
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from support import cli, table

import l1b_respec as respec


class Holder:
    """An audit hook. Python calls it before each file operation, so that the command stands still meanwhile."""

    def __init__(self, colleague, product, lut):
        self.restore = lambda: colleague.submit(respec.restore, product).result()
        self.patch = lambda: colleague.submit(respec.patch, product, lut=lut).result()
        self.count, self.actions = 0, {}

    def __call__(self, event, _):
        if self.actions and (event == "open" or event.startswith("os.")):
            self.count += 1
            if action := self.actions.pop(self.count, None):
                action()


def main(product, lut, stride, *command):
    output = Path(product).parent / ".out"
    arguments = [*command, product, "--lut", lut, "--json", *(["--output", output] if command[0] == "patch" else [])]
    with ProcessPoolExecutor(1, get_context("spawn")) as colleague:
        sys.addaudithook(holder := Holder(colleague, product, lut))
        for step in itertools.count(1, int(stride)):
            for later in ({}, {step + 1 + step % 5: holder.patch}):
                holder.patch()
                corrected = table(Path(product))
                shutil.rmtree(output, ignore_errors=True)
                holder.count, holder.actions = 0, {step: holder.restore} | later
                (row,) = cli(*arguments).rows
                was_held, holder.actions = holder.count >= step, {}
                if row["output"]:
                    row["is_corrected"] = bool((table(Path(row["output"])) == corrected).all())
                    row["copy"] = respec.verify(row["output"], lut=lut, ignore_missing=True, strict=True).status
                print(json.dumps(row))
            if not was_held:
                return


if __name__ == "__main__":
    main(*sys.argv[1:])
