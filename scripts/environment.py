"""Makes .venv and installs the checkout into it, with the extras that are its argument. Any Python 3 can run it."""

import contextlib
import hashlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")


def find_python() -> str:
    for name in (os.environ.get("PYTHON", sys.executable), "python3.14", "python3.13", "python3.12", "python3.11"):
        path = shutil.which(name)
        if path and subprocess.call([path, "-c", "import sys; sys.exit(sys.version_info < (3, 11))"]) == 0:
            return path
    sys.exit("l1b-respec needs Python 3.11 or later. Install it, or set PYTHON to its path.")


def step(message: str, *command: object) -> None:
    """Print a dot for every two seconds of the command. Its own output is shown only if it fails."""
    print(message, end=" ", file=sys.stderr, flush=True)
    with tempfile.TemporaryFile() as output:
        streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
        with subprocess.Popen(list(map(str, command)), cwd=ROOT, **streams) as running:
            while running.poll() is None:
                print(".", end="", file=sys.stderr, flush=True)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    running.wait(2)
        print(file=sys.stderr, flush=True)
        if running.returncode:
            output.seek(0)
            sys.stderr.buffer.write(output.read())
            sys.exit("That failed; the lines above say why.")


def _made_for() -> bytes:
    # A virtual environment cannot be moved, so its place is part of what it was made for.
    return os.fsencode(ROOT) + hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest().encode()


def _has_environment() -> bool:
    return (VENV / "made-for").exists() and (VENV / "made-for").read_bytes() == _made_for()


def prepare(extras: str) -> None:
    if not _has_environment():
        step(f"Making a virtual environment in {VENV}", find_python(), "-m", "venv", "--clear", VENV)
        (VENV / "made-for").write_bytes(_made_for())
    if not (installed := VENV / f"installed-{extras}").exists():
        pip = (PROGRAMS / "python", "-m", "pip", "install", "--disable-pip-version-check", "--progress-bar", "off")
        step(f"Installing l1b-respec[{extras}], which takes a minute or two, once", *pip, "--editable", f".[{extras}]")
        installed.touch()


def answer_help(extras: str) -> None:
    """For --help, say what the script does and install nothing. If all is installed, its program lists the options."""
    if not {"-h", "--help"} & set(sys.argv[1:2]):
        return
    print(f"{sys.modules['__main__'].__doc__}\n", flush=True)
    if not (_has_environment() and (VENV / f"installed-{extras}").exists()):
        print(f"Its first run installs what it needs into {VENV}. From then on, --help lists the options too.")
        sys.exit(0)


def run(extras: str, *arguments: object) -> NoReturn:
    """Hand over to the environment's Python, with these arguments and then the script's own."""
    answer_help(extras)
    prepare(extras)
    command = [str(PROGRAMS / "python"), *map(str, arguments), *sys.argv[1:]]
    if os.name != "nt":
        os.execv(command[0], command)
    signal.signal(signal.SIGINT, lambda *_: None)  # the command hears Ctrl-C itself
    sys.exit(subprocess.call(command))


def run_package(extras: str, name: str) -> NoReturn:
    """One of those beside this file."""
    os.environ["PYTHONPATH"] = str(ROOT / "scripts")
    run(extras, "-P", "-m", name)


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        print(__doc__)
    else:
        prepare(sys.argv[1])
