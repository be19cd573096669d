"""Fails each read of one command in turn, once, and writes each outcome to FOLDER.report as a line of JSON.

Started with inject.c preloaded: read_sweep.py FOLDER COMMAND... Each trial is a forked process, on a fresh FOLDER.
"""

import ctypes
import errno
import gc
import itertools
import json
import mmap
import os
import shutil
import sys
from pathlib import Path

from support import cli, contents


def outcome(step, counter, folder, before, command):
    ctypes.CDLL(None).arm(step, errno.EIO, ctypes.byref(counter))
    run = cli(*command, "--json", "--jobs", 1)
    ctypes.CDLL(None).arm(0, 0, None)
    changed = sorted(name for name, checksum in contents(folder).items() if before.get(name, checksum) != checksum)
    return json.dumps({"verdicts": [row["error_kind"] or row["status"] for row in run.rows], "changed": changed})


def main(folder, *command):
    start, report = shutil.copytree(folder, f"{folder}.start"), Path(f"{folder}.report")
    before = contents(start)
    cli(*command, "--jobs", 1)  # so that no trial imports a module
    gc.freeze()  # as in sweep.py
    for step in itertools.count(1):
        shutil.rmtree(folder)
        shutil.copytree(start, folder)
        counter = ctypes.c_int.from_buffer(mmap.mmap(-1, 4))
        if (child := os.fork()) == 0:
            try:
                line = outcome(step, counter, folder, before, command)
                with report.open("a") as file:
                    print(line, file=file)
                os._exit(0)
            finally:
                os._exit(1)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) <= 0, step  # netCDF-C may crash, as in sweep.py
        if counter.value < step:
            break


if __name__ == "__main__":
    main(*sys.argv[1:])
