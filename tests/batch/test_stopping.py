"""After SIGTERM or a second Ctrl-C nothing of ours is left, even if HDF5 loops."""

import os
import shutil
import signal
import subprocess
import time

import psutil
import pytest
from support import COMMAND, flip_a_bit, started, wait_until, zip_up

pytestmark = [pytest.mark.linux, pytest.mark.slow, pytest.mark.newest]  # the file makes HDF5 2 loop


def is_looping(process):
    try:
        return process.cpu_times().user > 4
    except psutil.Error:
        return False


@pytest.mark.parametrize("signals", [[signal.SIGTERM], [signal.SIGINT] * 2], ids=["SIGTERM", "Ctrl-C twice"])
@pytest.mark.parametrize("command", ["batch", "run"])
def test_nothing_is_left_spinning(command, signals, distributed, data, scratch, tmp_path):
    flip_a_bit(product := shutil.copytree(distributed, tmp_path / distributed.name))
    for number in range(4):
        zip_up(distributed if number else product, tmp_path / f"{number}.zip")
    arguments = ["run", product] if command == "run" else ["inspect", *sorted(tmp_path.glob("*.zip")), "--jobs", 2]
    options, chain = ["--lut", data / "lut", "--ignore-checksum"], ["--", "true", "{}"] * (command == "run")
    with started(*COMMAND, *arguments, *options, *chain, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as running:
        parent = psutil.Process(running.pid)
        wait_until(lambda: any(map(is_looping, [parent, *parent.children()])))
        for number in signals:
            os.kill(running.pid, number)
            time.sleep(0.3)
        _, errors = running.communicate(timeout=60)  # the pipes close only when the workers have gone too
    assert running.returncode in (130, -signal.SIGTERM)
    assert b"Traceback" not in errors
