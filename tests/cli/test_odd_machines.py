"""Closed streams, a wrong clock and tight limits give a clear error, or simply work."""

import shutil
import zipfile

import pytest
from support import COMMAND, copies, need, process, python, zip_up

import l1b_respec as respec


def in_shell(script, *arguments):
    return process(*arguments, command=["sh", "-c", script, "sh", *COMMAND])


@pytest.mark.posix
@pytest.mark.parametrize("closed", ["<&-", ">&-", "2>&-", "<&- >&- 2>&-"])
@pytest.mark.slow
def test_closed_streams(closed, pristine, lut, tmp_path):
    zips = [zip_up(pristine, tmp_path / f"{number}.zip") for number in range(4)]
    assert in_shell(f'"$@" {closed}', "patch", *zips, "--lut", lut, "--jobs", 2).status == 0
    assert [result.status for result in respec.verify_many(zips, lut=lut, jobs=1)] == ["verified"] * 4
    assert in_shell(f'"$@" {closed}', "run", zips[0], "--lut", lut, "--", "test", "-d", "{}").status == 0
    failure = in_shell(f'"$@" {closed}', "inspect", tmp_path / "absent")
    assert failure.status == 1
    assert "error" not in failure.out


@pytest.mark.posix
def test_a_list_on_a_closed_input():
    assert "the list on standard input is empty" in in_shell('"$@" <&-', "inspect", "-").err


@pytest.mark.parametrize(("seconds", "year"), [(-5, 1980), (86_400, 1980), (2**33, 2106)])
def test_a_clock_outside_the_years_of_a_zip(seconds, year, pristine, lut, tmp_path):
    path = zip_up(pristine, tmp_path / "p.zip")
    downloaded = path.read_bytes()
    code = f"import time; time.time = lambda: {seconds}; from l1b_respec._cli import program; program()"
    assert python(code, "patch", path, "--lut", lut).status == 0
    with zipfile.ZipFile(path) as archive:
        assert archive.getinfo(f"{pristine.name}/instrument_data.nc").date_time[0] == year
    respec.restore(path)
    assert path.read_bytes() == downloaded


@pytest.mark.pool
def test_a_dask_client_that_is_closed(product, lut):
    from distributed import Client

    with Client(processes=False, n_workers=1, dashboard_address=None, set_as_default=False) as client:
        batch = respec.patch_many(product, lut=lut, client=client)
    with pytest.raises(respec.UsageError, match="client is closed"):
        list(batch)


@pytest.mark.linux
@pytest.mark.thorough
@pytest.mark.privileged
@pytest.mark.parametrize("limit", range(1, 9))
def test_too_few_processes_for_the_workers(limit, pristine, lut, tmp_path):
    """The limit spares root, so the command runs as a user with no other process, who may read root's files."""
    need("setpriv", "prlimit")
    as_user = ["setpriv", "--reuid", 61000 + limit, "--inh-caps", "+dac_override", "--ambient-caps", "+dac_override"]
    if process(command=[*map(str, as_user), shutil.which("true")]).status:
        pytest.skip("only root can become another user")
    copies(pristine, tmp_path, 64)
    limited = [*map(str, as_user), "prlimit", f"--nproc={limit}", *COMMAND]
    run = process("inspect", tmp_path, "--lut", lut, "--jobs", 2, command=limited)
    assert run.err.endswith("Use --jobs 1.\n")
    assert "failed" not in run.out
    assert process("inspect", tmp_path, "--lut", lut, "--jobs", 1, command=limited).status == 0


NO_ROOM_FOR_A_THREAD = """
import resource, threading, psutil
import l1b_respec._cli.product_commands
threading.stack_size(2**30)
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**29,) * 2)
l1b_respec._cli.program()
"""


@pytest.mark.linux
@pytest.mark.slow
def test_too_little_memory_for_the_workers(pristine, tmp_path):
    copies(pristine, tmp_path, 64)
    assert python(NO_ROOM_FOR_A_THREAD, "restore", tmp_path, "--jobs", 2).err.endswith("Use --jobs 1.\n")
