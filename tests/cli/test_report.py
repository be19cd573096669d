"""A report tells the whole outcome, and nothing else."""

import codecs
import re
import shutil
import tarfile

import pytest
from support import DATA, cli, copies, on_a_terminal, refused, zeros_after, zip_up

import l1b_respec as respec


@pytest.mark.parametrize("form", [[], ["--json"], ["--verbose"]])
def test_a_dry_run_says_so(form, product, lut, tmp_path):
    copies(product, tmp_path / "many", 3)
    run = cli("patch", tmp_path / "many", "--lut", lut, "--dry-run", *form)
    assert (run.out + run.err).endswith("3 products: 3 would be patched (dry run: nothing was written)\n")
    assert run.out.count('"dry_run": true' if "--json" in form else "patched (dry run)") == 3


@pytest.mark.posix
@pytest.mark.slow
def test_a_dry_run_on_a_terminal_says_so(product, lut, tmp_path):
    copies(product, tmp_path / "many", 3)
    shown = on_a_terminal("patch", tmp_path / "many", "--lut", lut, "--dry-run")
    assert b"3 would be patched (dry run: nothing was written)\r\n3 still need the correction." in shown


@pytest.mark.parametrize("state", ["original", "patched", "no LUT"])
def test_all_files_names_every_fault(state, product, lut):
    if state == "patched":
        respec.patch(product, lut=lut)
    for band in range(1, 6):
        (product / f"Oa0{band}_radiance.nc").unlink()
    zeros_after(product / "qualityFlags.nc", 0.5)
    run = cli("verify", product, "--all-files", *([] if state == "no LUT" else ["--lut", lut]))
    assert run.status == 1
    assert "lacks 5 of its listed files: Oa01_radiance.nc" in run.err
    assert "qualityFlags.nc has the MD5" in run.err
    assert ("does not follow the model" in run.err, "no LUT" in run.err) == (state == "original", state == "no LUT")


def test_advice_names_only_what_the_command_accepts(product, lut):
    (product / DATA).write_bytes((product / DATA).read_bytes() + b"x")
    assert "--ignore-checksum" in cli("patch", product, "--lut", lut).err
    assert "--" not in refused(product, "verify", product, "--lut", lut, saying="Fetch it again").err


def test_a_shared_cause_is_printed_once_with_a_count(product, tmp_path):
    made = copies(product, tmp_path / "many", 14)
    (made[1] / DATA).write_bytes(b"")
    run = cli("patch", tmp_path / "many", "--json")
    assert (run.err.count("lut fetch"), run.err.count("is empty")) == (1, 1)
    assert f"12 more failed for the same cause as {made[0]}:\n  {made[2]}\n" in run.err
    assert "and 2 more; --json names them all" in run.err
    assert sum("lut fetch" in row["error"] for row in run.rows) == 13


@pytest.mark.parametrize(
    "listed",
    [
        b"archive/2021/10\n",
        b"path\r\n" + b"C:\\My Data\\2021\r\n" * 200,
        "données 2021/a.SEN3\0données 2021/b.SEN3\0".encode(),
        codecs.BOM_UTF8 + b"s3://eodata/Sentinel-3/OLCI\nhttps://example.invalid/Products(1)/$value\n",
        b"S3A_OL_1_EFR____20211021T073827\r\n",
    ],
)
def test_a_list_of_paths_is_no_servers_reply(listed, lut, tmp_path):
    (tmp_path / "todo.txt").write_bytes(listed)
    refused(tmp_path, "patch", tmp_path / "todo.txt", "--lut", lut, saying="list of paths.*standard input")


@pytest.mark.parametrize("reply", ["HTTP/1.1 404 Not Found", '{"path":"/odata/v1"}', "No such key: a/b"])
def test_a_servers_reply_is_no_list_of_paths(reply, lut, tmp_path):
    (tmp_path / "download").write_text(reply)
    refused(tmp_path, "patch", tmp_path / "download", "--lut", lut, saying="server's error reply")


FORGED = "a\nverified  b\x1b[2J\u202e"


@pytest.mark.posix
@pytest.mark.slow
def test_a_name_forges_no_line_and_clears_no_screen(pristine, lut, tmp_path):
    (tree := tmp_path / FORGED).mkdir()
    lut = shutil.copy(lut, tree / f"{FORGED}.nc")
    zipped = zip_up(pristine, tree / f"{FORGED}.zip")
    with tarfile.open(tree / "order.tar", "w") as order:
        for number in range(2):
            order.add(pristine, f"{FORGED}{number}")
    (tree / f"{FORGED}.link").symlink_to(FORGED)
    for arguments in (
        ["verify", tree],
        ["inspect", tree],
        ["patch", tree, "-o", tree / "out"],
        ["table", zipped, "-o", tree / "table.nc"],
        ["run", zipped, "--", FORGED, "{}"],
        ["lut", "info"],
        ["inspect", tree, f"--{FORGED}".replace(" ", "")],
    ):
        split = arguments.index("--") if "--" in arguments else len(arguments)
        run = cli(*arguments[:split], "--lut", lut, *arguments[split:])
        assert r"b\x1b[2J\u202e" in run.out + run.err
        assert not re.search("\x1b|\u202e|^verified", run.out + run.err, re.MULTILINE)
    assert cli("inspect", zipped, "--lut", lut, "--json").rows[0]["path"] == str(zipped)
    with pytest.raises(respec.ProductError, match=r"a\\nverified"):
        respec.verify(zipped, lut=lut)
