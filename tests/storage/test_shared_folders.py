"""Folders that two ordinary users share. Only root can become them."""

import errno
import itertools
import os
import pickle
import shutil
import signal
import stat
import sys
import tempfile
import traceback
from pathlib import Path

import pytest
from support import cli, contents, copies, refused, stamps, zip_up
from synthetic_exports import write

import l1b_respec as respec
from l1b_respec._storage import lock

pytestmark = [
    pytest.mark.thorough,
    pytest.mark.posix,
    pytest.mark.privileged,
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]
OWNER, COLLEAGUE, GROUP = 60001, 60002, 60000
CHANGES = ("os.mkdir", "os.rename", "os.link", "os.remove", "os.chmod", "os.chown", "fcntl.flock")


def as_user(user, *arguments, umask=0o022, kill_at=None):
    """The command's Run, or None if it was killed before its `kill_at`-th change to the file system."""
    reader, writer = os.pipe()
    if (child := os.fork()) == 0:
        try:
            os.setgroups([GROUP])
            os.setgid(user)
            os.setuid(user)
            os.umask(umask)
            steps = itertools.count(1)
            sys.addaudithook(
                lambda e, _: e in CHANGES and next(steps) == kill_at and os.kill(os.getpid(), signal.SIGKILL)
            )
            os.write(writer, pickle.dumps(cli(*arguments)))
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(0)
    os.close(writer)
    with open(reader, "rb") as pipe:
        answer = pipe.read()
    return pickle.loads(answer) if os.waitpid(child, 0)[1] == 0 else None


def give(folder, mode):
    for path in (folder, *folder.rglob("*")):
        os.chown(path, OWNER, GROUP)
        path.chmod(mode if path.is_dir() else 0o664)


@pytest.fixture
def site(pristine, lut, monkeypatch):
    """A LUT, an empty `out`, and a product as a folder, a zip and an export, where anyone can reach them."""
    if os.geteuid():
        pytest.skip("only root can become another user")
    with tempfile.TemporaryDirectory() as name:
        (site := Path(name)).chmod(0o1777)
        monkeypatch.setattr(tempfile, "tempdir", name)
        shutil.copy(lut, site / "lut.nc")
        (product,) = copies(pristine, site / "in", 1)
        (product := product.rename(site / "in" / "p.SEN3")).joinpath("logs").mkdir()
        (product / "logs" / "a").touch()
        zip_up(product, site / "in" / "z.zip", prefix="z.SEN3/")
        write("dimap", site / "export", pristine, bands=[13], metadata=False)
        (site / "out").mkdir()
        # The users may be unable to read Python's own files, so all that they need is loaded first.
        for source in (site / "in", *site.glob("export/*.dim")):
            assert cli("patch", source, "--lut", lut, "-o", site / "warm-up").status == 0
        yield site


@pytest.mark.parametrize("name", ["p.SEN3", "z.zip"])
def test_a_colleagues_product_in_a_sticky_folder(name, site):
    give(site / "in", 0o3775)
    before, patch = stamps(site / "in"), ("patch", site / "in" / name, "--lut", site / "lut.nc")
    run = as_user(COLLEAGUE, *patch)
    assert run.status == 1
    assert "sticky folder" in run.err
    assert stamps(site / "in") == before
    assert "sticky folder" in as_user(COLLEAGUE, *patch, "--dry-run").err
    assert as_user(OWNER, *patch).status == 0
    before = stamps(site / "in")
    assert "sticky folder" in as_user(COLLEAGUE, "restore", patch[1]).err
    assert stamps(site / "in") == before


@pytest.mark.parametrize(("umask", "mode"), [(0o022, 0o775), (0o077, 0o2770)])
@pytest.mark.parametrize("what", ["folder", "zip", "copy", "export"])
def test_a_colleague_resumes_a_run_that_was_killed_at_any_step(what, umask, mode, site):
    source = {"zip": site / "in" / "z.zip", "export": next(site.glob("export/*.dim"))}.get(what, site / "in" / "p.SEN3")
    output = ["-o", site / "out"] if what in ("copy", "export") else []
    patch, original, stopped = ("patch", source, "--lut", site / "lut.nc", *output), contents(site / "in"), []
    for step in itertools.count(1):
        for folder in ("in", "export", "out"):
            give(site / folder, mode)
        if as_user(OWNER, *patch, umask=umask, kill_at=step):
            break
        is_delivered = any(path.suffix in (".SEN3", ".dim") for path in (site / "out").iterdir())
        run = as_user(COLLEAGUE, *patch)
        if "remove it or have its owner" in run.err:
            stopped.append(step)
            (leftover,) = (path for path in site.glob("*/**/.respec-*") if f"{path} is left" in run.err)
            shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()
            run = as_user(COLLEAGUE, *patch)
        assert run.status == 0 or (is_delivered and umask == 0o077), (step, run.err)  # that copy is the owner's own
        assert [name for name in os.listdir(site / "out") if name.startswith(".")] == []
        assert (as_user(COLLEAGUE, "restore", site / "in").status, contents(site / "in")) == (0, original)
        shutil.rmtree(site / "out")
        (site / "out").mkdir()
    # Only a kill between the making of a private file and its sharing can stop the colleague.
    assert step > 5, stopped
    assert len(stopped) <= (4 if umask == 0o077 else 0), stopped
    folders = [path for path in (site / "out").rglob("*") if path.is_dir()]
    assert {(stat.S_IMODE(path.stat().st_mode) & 0o777) for path in folders} <= {0o777 & ~umask}


def test_an_output_folder_that_may_not_be_listed(site):
    give(site / "in", 0o755)
    (site / "out").chmod(0o733)
    for status in ("patched", "unchanged"):
        run = as_user(COLLEAGUE, "patch", site / "in" / "p.SEN3", "--lut", site / "lut.nc", "-o", site / "out")
        assert (run.status, run.out.split()[0]) == (0, status)
    assert respec.verify(site / "out", lut=site / "lut.nc", ignore_missing=True).status == "verified"


def test_a_colleagues_lock_on_nfs(product, lut, monkeypatch):
    """NFS is imitated: it refuses an exclusive lock on a file that is open only for reading, as flock(2) says."""
    import fcntl

    def flock_of_nfs(file, operation, flock=fcntl.flock):
        if operation & fcntl.LOCK_EX and fcntl.fcntl(file, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, "Bad file descriptor")
        flock(file, operation)

    monkeypatch.setattr(fcntl, "flock", flock_of_nfs)
    monkeypatch.setattr(lock, "_open", lambda path: os.open(path, os.O_RDONLY))  # as for a file that is not ours
    monkeypatch.setattr(lock, "WAIT_SECONDS", 0.05)
    with open(product / ".respec-lock", "w") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        refused(product, "patch", product, "--lut", lut, saying="another l1b-respec process has held")
    refused(product, "patch", product, "--lut", lut, saying="is left from another run")
