"""Ways to make, change and look at products that use none of the code under test, and ways to run it."""

import contextlib
import functools
import hashlib
import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import netCDF4
import numpy as np
import pytest

from l1b_respec._cli import main

ROOT = Path(__file__).resolve().parents[1]
DATA, MANIFEST = "instrument_data.nc", "xfdumanifest.xml"
DATA_BACKUP, MANIFEST_BACKUP, RECORD = ".respec-data.orig", ".respec-safe.orig", ".respec-record"
EMPTY_NETCDF = b"CDF\x01" + bytes(28)  # the header of a classic file with no variables
COMMAND = [sys.executable, "-m", "l1b_respec"]
OPTION = re.compile(r"(?<![\w-])--[a-z][a-z-]+")
ENTRY = re.compile(r'(ID="instrumentDataData">\s*<byteStream[^>]*size=")(\d+)(".*?"MD5">)(\w+)', re.DOTALL)


class StoppedClock(datetime):
    """A patch writes its time into the product. With this clock, two patches can be compared byte for byte."""

    @classmethod
    def now(cls, zone=None):
        return datetime(2026, 1, 1, tzinfo=zone)


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return [json.loads(line) for line in self.out.splitlines()]


def cli(*arguments):
    """The command, in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
    assert ": unexpected " not in err.getvalue()
    return with_usable_advice(arguments, Run(status, out.getvalue(), err.getvalue()))


@functools.cache
def options_of(*command):
    return set(OPTION.findall(cli(*command, "--help").out))


def with_usable_advice(arguments, run):
    """Assert that the output names no option that the command lacks. Another command is quoted whole, in backticks."""
    words = list(map(str, arguments))
    command = words[: 2 if words[:1] == ["lut"] else 1]
    if command not in ([], ["demo"]) and "--help" not in words and "usage:" not in run.err:
        named = set(OPTION.findall(re.sub("`.*?`", "", run.out + run.err))) - set(words)
        assert not named or named <= options_of(*command), run
    return run


def process(*arguments, command=COMMAND, **options):
    """The command, as a real process."""
    done = subprocess.run([*command, *map(str, arguments)], capture_output=True, timeout=300, check=False, **options)
    run = Run(done.returncode, *(os.fsdecode(text).replace(os.linesep, "\n") for text in (done.stdout, done.stderr)))
    assert "Traceback" not in run.err, run.err
    return with_usable_advice(arguments, run) if command is COMMAND else run


def python(code, *arguments, **options):
    return process(*arguments, command=[sys.executable, "-c", code], **options)


@contextlib.contextmanager
def started(*command, **options):
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **options) as running:
        try:
            yield running
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):  # macOS, for a group of zombies
                os.killpg(running.pid, signal.SIGKILL)


def on_a_terminal(*arguments, columns=80):
    screen, terminal = os.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": str(columns)}
    with started(*COMMAND, *arguments, stdout=terminal, stderr=terminal, env=environment):
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):
            while block := os.read(screen, 65536):
                shown += block
    os.close(screen)
    return shown


def screen_after(shown, columns=100):
    """The lines that a terminal is left with."""
    import pyte

    screen = pyte.Screen(columns, 50)
    pyte.ByteStream(screen).feed(shown)
    return [line.rstrip() for line in screen.display if line.strip()]


def text_of(page):
    return (ROOT / "docs" / page).read_text("utf-8")


def blocks(page, language):
    """The code on a page of the manual."""
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def need(*tools):
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        pytest.skip(f"{', '.join(missing)} is not installed")


def compiled(name, folder):
    """One of the C files in faults/, as a library to preload."""
    need("cc")
    library = folder / f"{name}.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, ROOT / "tests" / "faults" / name, "-ldl"], check=True)
    return library


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


def md5(content):
    return hashlib.md5(content).hexdigest()


def contents(folder):
    """Every file below `folder`, hidden ones too: its checksum, or where it links to."""
    found = {}
    for entry in list(os.scandir(folder)) if os.path.isdir(folder) else []:  # much faster than rglob
        if entry.is_symlink():
            found[entry.name] = f"-> {os.readlink(entry)}"
        elif entry.is_dir():
            found |= {entry.name + os.sep + name: value for name, value in contents(entry).items()}
        elif entry.is_file():
            found[entry.name] = md5(Path(entry).read_bytes())
    return found


def stamps(folder):
    """Differs after any write, even one that leaves the same bytes."""
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in (folder, *folder.rglob("*"))}


def refused(folder, *arguments, saying, status=1):
    """Assert that the command fails with this reason and changes nothing in `folder`."""
    before = contents(folder)
    run = cli(*arguments)
    assert run.status == status, run
    assert re.search(saying, run.err), run.err
    assert contents(folder) == before
    return run


def table(product, name="lambda0"):
    with netCDF4.Dataset("image", memory=(product / DATA).read_bytes()) as file:  # on Windows, some paths fail
        values = np.ma.filled(file[name][:].astype("f8"), np.nan)
    return values if len(values) == 21 else values.T


def global_attributes(path):
    with netCDF4.Dataset(path) as file:
        return file.__dict__


def describe(path):
    """All of a netCDF file but its global attributes and the values of the two tables."""
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        variables = {
            name: (v.dtype, v.dimensions, v.chunking(), v.filters(), v.endian(), repr(v.__dict__))
            for name, v in file.variables.items()
        }
        values = {name: md5(v[:].tobytes()) for name, v in file.variables.items() if name not in ("lambda0", "FWHM")}
        sizes = {name: len(dimension) for name, dimension in file.dimensions.items()}
        return file.data_model, sizes, list(file.groups), variables, values


def replace_file(path, content):
    """Through a new inode, so that a hard-linked twin stays as it is."""
    path.unlink()
    path.write_bytes(content)


def cut(path, share=0.5, *, keep=None):
    """Leave this share of the file, or as many bytes as the slice [:keep] has."""
    size = path.stat().st_size
    os.truncate(path, int(size * share) if keep is None else len(range(size)[:keep]))


def zeros_after(path, share):
    """Leave the file as a downloader does that reserves the space, and stops after this share."""
    size = path.stat().st_size
    cut(path, share)
    os.truncate(path, size)


def make_hole(path):
    """Zeros in the middle, as a download with several connections leaves them."""
    with open(path, "r+b") as file:
        file.seek(path.stat().st_size * 3 // 4)
        file.write(bytes(64))


def aged(path, minutes=60):
    """Make it, and all below it, look as if it was last modified so long ago."""
    then = time.time() - 60 * minutes
    for each in (path, *path.rglob("*")):
        if each.exists():
            os.utime(each, (then, then))
    return path


def flip_a_bit(product):
    content = bytearray((product / DATA).read_bytes())
    content[content.find(b"GCOL") + 216] ^= 1  # in the distributed file, the length of an object in HDF5's heap
    (product / DATA).write_bytes(content)


def edit_manifest(product, pattern, replacement):
    text = (product / MANIFEST).read_bytes().decode()
    edited, count = re.subn(pattern, replacement, text, flags=re.DOTALL)
    assert count, pattern
    replace_file(product / MANIFEST, edited.encode())


def resealed(text, content):
    entry = ENTRY.search(text)
    text = text.replace(entry[0], f"{entry[1]}{len(content)}{entry[3]}{md5(content)}")
    return re.sub(r"(?<=productSize>)\d+", lambda size: str(int(size[0]) + len(content) - int(entry[2])), text)


def reseal(product):
    text = resealed((product / MANIFEST).read_bytes().decode(), (product / DATA).read_bytes())
    replace_file(product / MANIFEST, text.encode())


@contextlib.contextmanager
def editing(product):
    with netCDF4.Dataset(product / DATA, "r+") as file:
        file.set_auto_maskandscale(False)
        yield file
    reseal(product)


def set_orbit(product, orbit):
    edit_manifest(product, r"(:orbitNumber [^>]*>)\d+", rf"\g<1>{orbit}")
    with editing(product) as file:
        file.absolute_orbit_number = np.uint32(orbit)


def copies(product, folder, count):
    """Products that hold only the two files that matter."""
    made = [folder / f"{number:04d}" / product.name for number in range(count)]
    for copy in made:
        copy.mkdir(parents=True)
        for name in (DATA, MANIFEST):
            shutil.copyfile(product / name, copy / name)
    return made


def zip_up(product, target, prefix=None, extra=None):
    """With no entries for directories, as several archives serve them."""
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path in sorted(product.iterdir(), key=str):
            archive.write(path, (f"{product.name}/" if prefix is None else prefix) + path.name)
        for name, content in (extra or {}).items():
            archive.writestr(name, content)
    return target


def run_recipe(number, folder, **environment):
    """A script of the guide to archives, as it stands on the page."""
    (folder / "recipe.py").write_text(blocks("archives.md", "python")[number])
    environment["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    return process(command=[sys.executable, "recipe.py"], cwd=folder, env=os.environ | environment)
