"""A read-only product stays as it is, and a replaced file keeps who may do what."""

import os
import re
import shlex
import stat
import struct
import subprocess

import pytest
from support import DATA, MANIFEST, cli, contents, refused, zip_up

import l1b_respec as respec

ACL = "system.posix_acl_access"


def acl(*entries):
    """In the kernel's own form: a tag, the rights and an ID for each entry."""
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)


ONLY_A_COLLEAGUE = acl((1, 6, -1), (2, 6, 1234), (4, 0, -1), (16, 6, -1), (32, 0, -1))


@pytest.fixture(params=["folder", "zip"])
def files(request, product, tmp_path):
    """A product, and the files that a patch replaces."""
    if request.param == "folder":
        return product, [product / DATA, product / MANIFEST]
    return zip_up(product, tmp_path / "it's.zip"), [tmp_path / "it's.zip"]


def test_read_only_files_are_not_replaced(files, lut, verdict, tmp_path):
    path, replaced = files
    before = contents(tmp_path)
    for file in replaced:
        file.chmod(stat.S_IREAD)
    assert verdict("patch", path, "--dry-run") == verdict("patch", path) == "needs_output"
    with respec.corrected(path, lut=lut) as copy:
        assert respec.verify(copy, lut=lut).status == "verified"
    assert not copy.parent.exists()
    assert contents(tmp_path) == before


@pytest.mark.posix
def test_after_the_chmod_in_the_message_a_protected_product_is_restored(files, lut, tmp_path):
    path, _ = files
    before = contents(tmp_path)
    respec.patch(path, lut=lut)
    subprocess.run(["chmod", "-R", "a-w", path], check=True)
    assert respec.patch(path, lut=lut).status == "unchanged"
    run = refused(tmp_path, "restore", path, saying="read-only")
    subprocess.run(shlex.split(re.search("`(chmod .*)`", run.err)[1]), check=True)
    assert cli("restore", path).status == 0
    assert contents(tmp_path) == before


@pytest.mark.posix
def test_links_to_read_only_files_may_be_replaced_and_restored(product, lut, tmp_path):
    (farm := tmp_path / "farm.SEN3").mkdir()
    for path in product.iterdir():
        path.chmod(0o444)
        (farm / path.name).symlink_to(path)
    before = contents(tmp_path)
    assert (respec.patch(farm, lut=lut).status, respec.restore(farm).status) == ("patched", "restored")
    assert contents(tmp_path) == before


@pytest.mark.linux
def test_a_replaced_file_keeps_its_acl_and_attributes(files, lut):
    path, replaced = files
    for file in replaced:
        os.setxattr(file, ACL, ONLY_A_COLLEAGUE)
        os.setxattr(file, "user.origin", b"catalogue")
        os.utime(file, (0, 0))
    respec.patch(path, lut=lut)
    assert all(file.stat().st_mtime > 0 for file in replaced)
    for _ in range(2):
        kept = {(os.getxattr(file, ACL), os.getxattr(file, "user.origin")) for file in replaced}
        assert kept == {(ONLY_A_COLLEAGUE, b"catalogue")}
        respec.restore(path)


@pytest.mark.linux
def test_a_replaced_file_gains_no_acl_from_its_folder(files, lut):
    path, replaced = files
    os.setxattr(replaced[0].parent, "system.posix_acl_default", ONLY_A_COLLEAGUE)
    respec.patch(path, lut=lut)
    assert [os.listxattr(file) for file in replaced] == [[]] * len(replaced)
