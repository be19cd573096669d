"""Zips patched where they lie: other tools read the result, and restore gives the download back."""

import io
import json
import os
import shutil
import struct
import subprocess
import sys
import time
import zipfile
import zlib
from pathlib import Path

import pytest
from reference import assert_close, expected
from support import DATA, MANIFEST, ROOT, cli, contents, md5, need, process, python, refused, stamps, table, zip_up

import l1b_respec as respec
from l1b_respec._storage.zip_records import padding_field

LAKE = "Байкал"


class Unseekable(io.RawIOBase):
    def __init__(self, file):
        self.write = file.write


def by_python(method, *, streamed=False, zip64=False):
    def make(product, path):
        with open(path, "wb") as file, zipfile.ZipFile(Unseekable(file) if streamed else file, "w") as archive:
            archive.comment = "ordered by Zoë".encode()
            archive.writestr("EOPMetadata.xml", "<x/>")
            archive.writestr("empty", "")
            for source in sorted(product.iterdir(), key=lambda source: md5(source.name.encode())):
                info = zipfile.ZipInfo.from_file(source, f"{product.name}/{source.name}")
                info.compress_type, info.comment, info.extra = method, b"note", struct.pack("<2H2s", 0xCAFE, 2, b"ok")
                with archive.open(info, "w", force_zip64=zip64) as member:
                    member.write(source.read_bytes())

    return make


def with_unicode_paths(product, path):
    """As Russian Windows packs a folder: each name in its code page, and again in the field 0x7075."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(product.iterdir()):
            name = f"{LAKE}/{product.name}/{file.name}"
            field = struct.pack("<BL", 1, zlib.crc32(name.encode("cp866"))) + name.encode()
            info = zipfile.ZipInfo(name.replace(LAKE, "#" * len(LAKE)))
            info.create_system, info.extra = 0, struct.pack("<2H", 0x7075, len(field)) + field
            archive.writestr(info, file.read_bytes(), zipfile.ZIP_DEFLATED)
    path.write_bytes(path.read_bytes().replace(b"#" * len(LAKE) + b"/", LAKE.encode("cp866") + b"/"))


def by_tool(*command, piped=False):
    def make(product, path):
        need(command[0])
        arguments = [*command, "-" if piped else path, product.name]
        output = subprocess.run(arguments, cwd=product.parent, check=True, capture_output=True).stdout
        if piped:
            path.write_bytes(output)

    return make


BY_PYTHON = {
    "stored": by_python(zipfile.ZIP_STORED),
    "deflated": by_python(zipfile.ZIP_DEFLATED),
    "bzip2": by_python(zipfile.ZIP_BZIP2),
    "streamed": by_python(zipfile.ZIP_DEFLATED, streamed=True),
    "streamed zip64": by_python(zipfile.ZIP_DEFLATED, streamed=True, zip64=True),
}
MAKERS = BY_PYTHON | {
    "Info-ZIP, stored": by_tool("zip", "-qr0"),
    "Info-ZIP, zip64": by_tool("zip", "-qr", "-fz"),
    "Info-ZIP, piped": by_tool("zip", "-qr", piped=True),
    "7-Zip": by_tool("7z", "a", "-tzip"),
    "bsdtar": by_tool("bsdtar", "--format", "zip", "-cf"),
}


def unpacked(reader, path, folder):
    folder.mkdir()
    if reader == "zipfile":
        shutil.unpack_archive(path, folder)
        return folder
    need(reader)
    command = {"unzip": ["unzip", "-q", path], "7z": ["7z", "x", path], "bsdtar": ["bsdtar", "-xf", "-"]}[reader]
    piped = Path(path).read_bytes() if reader == "bsdtar" else b""
    done = subprocess.run(
        command, cwd=folder, input=piped, env=os.environ | {"LC_ALL": "C.UTF-8"}, check=True, capture_output=True
    )
    assert b"warning" not in (done.stdout + done.stderr).lower()
    return folder


def members(path):
    """What the directory says of each member, and its packed bytes."""
    raw = path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        assert len(set(archive.namelist())) == len(archive.namelist())
        found = {"": archive.comment}
        for info in archive.infolist():
            start = info.header_offset + 30 + sum(struct.unpack_from("<2H", raw, info.header_offset + 26))
            record = raw[info.header_offset : start + info.compress_size]
            found[info.filename] = (info.date_time, info.external_attr, info.comment, b"ok" in info.extra, md5(record))
    return found


def places_in_a_block(path):
    """Where each member starts within a block of 4096 bytes, but for the two that a patch changes."""
    with zipfile.ZipFile(path) as archive:
        infos = archive.infolist()
    return {info.filename: info.header_offset % 4096 for info in infos if not info.filename.endswith((DATA, MANIFEST))}


@pytest.mark.parametrize("maker", BY_PYTHON if os.name == "nt" else MAKERS)
@pytest.mark.slow
def test_patch_and_restore(maker, product, pristine, lut, tmp_path):
    (downloads := tmp_path / "downloads").mkdir()
    MAKERS[maker](product, path := downloads / "product.zip")
    downloaded, before, places = path.read_bytes(), members(path), places_in_a_block(path)
    for bands in ("13", "1-21"):
        assert respec.patch(path, lut=lut, bands=bands, strict=True).status == "patched"
    after = members(path)
    assert places_in_a_block(path).items() >= places.items()
    assert {name.rpartition("/")[2] for name in before if before[name] != after[name]} == {DATA, MANIFEST}
    assert respec.verify(path, lut=lut, all_files=True, strict=True).status == "verified"
    untouched = stamps(downloads)
    assert (respec.patch(path, lut=lut).status, stamps(downloads)) == ("unchanged", untouched)

    folder = unpacked("zipfile", path, tmp_path / "unpacked") / product.name
    assert_close(table(folder), expected(lut, 30000))
    for reader in ("unzip", "7z", "bsdtar") if os.name != "nt" else ():
        assert contents(unpacked(reader, path, tmp_path / reader)) == contents(folder.parent)
    respec.verify(folder, lut=lut, all_files=True, strict=True)
    assert (respec.restore(folder).status, contents(folder)) == ("restored", contents(pristine))

    assert respec.restore(path).warnings == []
    assert path.read_bytes() == downloaded
    assert os.listdir(downloads) == [path.name]


@pytest.mark.posix
@pytest.mark.parametrize("maker", ["stored", "Info-ZIP, stored", "7-Zip", "bsdtar"])
@pytest.mark.slow
def test_unzip_takes_the_changed_members_for_newer(maker, product, lut, tmp_path):
    need("unzip")
    for file in product.iterdir():
        os.utime(file, (time.time() - 3600,) * 2)
    MAKERS[maker](product, path := tmp_path / "p.zip")
    before, start = members(path), time.time()
    process("patch", path, "--lut", lut, env=os.environ | {"TZ": "UTC+12"})  # the clock there is behind the files'
    subprocess.run(["unzip", "-quo", path], cwd=product.parent, check=True)
    assert respec.verify(product, lut=lut, all_files=True, strict=True).status == "verified"
    changed = [name for name, facts in members(path).items() if facts != before.get(name)]
    assert [start - 1 < (product.parent / name).stat().st_mtime <= time.time() for name in changed] == [True] * 6


def test_a_member_added_after_the_patch_is_kept(product, pristine, lut, tmp_path):
    respec.patch(path := zip_up(product, tmp_path / "p.zip"), lut=lut)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("notes.txt", "mine")
    assert "differs from the download" in respec.restore(path).warnings[0]
    folder = unpacked("zipfile", path, tmp_path / "unpacked")
    assert ((folder / "notes.txt").read_text(), contents(folder / product.name)) == ("mine", contents(pristine))


def test_no_backup_and_a_dry_run(product, lut, tmp_path):
    path = zip_up(product, tmp_path / "p.zip")
    before, names = stamps(tmp_path), list(members(path))
    assert (respec.patch(path, lut=lut, dry_run=True).status, stamps(tmp_path)) == ("patched", before)
    respec.patch(path, lut=lut, backup=False)
    assert list(members(path)) == names
    refused(tmp_path, "restore", path, saying="no backup")


@pytest.mark.pool
@pytest.mark.slow
def test_a_batch_of_zips_on_workers(product, lut, tmp_path):
    (downloads := tmp_path / "downloads").mkdir()
    for number in range(5):
        zip_up(product, downloads / f"{number}.zip")
    before = contents(downloads)
    for command, status in {"patch": "patched", "verify": "verified"}.items():
        assert cli(command, downloads, "--lut", lut, "--jobs", 2).out.endswith(f"5 {status}\n")
    assert cli("restore", downloads).out.endswith("5 restored\n")
    assert contents(downloads) == before


@pytest.mark.parametrize("wrapped", [False, True])
def test_a_zip_beside_its_folder_is_the_pristine_copy(wrapped, product, lut):
    tree = product.parent
    path = zip_up(product, product.with_suffix(".zip"))
    if wrapped:
        product.with_suffix("").mkdir()
        product.rename(product.with_suffix("") / product.name)
    downloaded = path.read_bytes()
    for command, status in {"patch": "patched", "verify": "verified", "restore": "restored"}.items():
        run = cli(command, tree, "--json", *([] if command == "restore" else ["--lut", lut]))
        assert (run.status, [row["status"] for row in run.rows]) == (0, [status, "skipped"])
    assert path.read_bytes() == downloaded
    assert respec.patch(path, lut=lut).status == "patched"  # when it is named
    assert cli("restore", tree).status == 0
    assert path.read_bytes() == downloaded


@pytest.mark.posix
@pytest.mark.slow
def test_too_little_space(product, lut, tmp_path):
    path = zip_up(product, tmp_path / "p.zip", extra={"large": os.urandom(3 * 10**6)})
    before = contents(tmp_path)
    limit = (
        "import resource, l1b_respec._cli as c; resource.setrlimit(resource.RLIMIT_FSIZE, (2**21,) * 2); c.program()"
    )
    run = python(limit, "patch", path, "--lut", lut)
    assert run.status == 1
    assert "Free some disk space" in run.err
    assert contents(tmp_path) == before


@pytest.mark.thorough
def test_a_zip_of_more_than_4_gb(product, lut, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "p.zip", "w") as archive:
        with archive.open(f"{product.name}/large.bin", "w", force_zip64=True) as member:
            for _ in range(257):
                member.write(bytes(2**24))
        for name in (DATA, MANIFEST):
            archive.write(product / name, f"{product.name}/{name}")

    def tail():
        with open(path, "rb") as file:
            return file.seek(-(2**20), os.SEEK_END), file.read()

    try:
        before = tail()
        respec.patch(path, lut=lut)
        need("unzip")
        (product / DATA).write_bytes(subprocess.check_output(["unzip", "-p", path, f"*/{DATA}"]))
        assert_close(table(product), expected(lut, 30000))
        respec.restore(path)
        assert tail() == before
    finally:
        path.unlink()


@pytest.mark.parametrize("repatch", [False, True])
def test_a_zip_patched_in_format_2(repatch, other_lut, tmp_path):
    stored = ROOT / "fixtures" / "format-2"
    path, lut = shutil.copy(stored / "synthetic.zip", tmp_path), stored / "synthetic_lut.nc"
    assert respec.verify(path, lut=lut, strict=True, ignore_missing=True).status == "verified"
    assert respec.patch(path, lut=lut).status == "unchanged"
    if repatch:
        assert respec.patch(path, lut=other_lut, strict=True).status == "patched"
    assert respec.restore(path).status == "restored"
    assert contents(tmp_path) == json.loads((stored / "original-md5.json").read_text())


def assert_one_folder(path, tmp_path, lut):
    for reader in ("unzip", "7z", "bsdtar") if sys.platform == "linux" else ():  # Apple's unzip knows no Unicode names
        (folder,) = unpacked(reader, path, tmp_path / reader).iterdir()
        assert (folder.name, respec.verify(folder, lut=lut, strict=True, ignore_missing=True).status) == (
            LAKE,
            "verified",
        )
        assert respec.restore(folder).status == "restored"


def test_names_in_the_unicode_path_field(product, lut, tmp_path):
    with_unicode_paths(product, path := tmp_path / "p.zip")
    downloaded = path.read_bytes()
    for bands in ("13", "1-21"):
        assert respec.patch(path, lut=lut, bands=bands, strict=True).status == "patched"
    respec.verify(path, lut=lut, all_files=True, strict=True)
    assert_one_folder(path, tmp_path, lut)
    assert respec.restore(path).warnings == []
    assert path.read_bytes() == downloaded


@pytest.mark.parametrize("repatch", [False, True])
def test_a_zip_that_lost_unicode_names_to_release_0_1(repatch, other_lut, tmp_path):
    stored, lut = ROOT / "fixtures" / "format-2-unicode", ROOT / "fixtures" / "format-2" / "synthetic_lut.nc"
    path = shutil.copy(stored / "synthetic.zip", tmp_path)
    assert respec.verify(path, lut=lut, ignore_missing=True).status == "verified"
    if repatch:
        assert respec.patch(path, lut=other_lut).status == "patched"
    assert respec.restore(path).warnings == []
    assert contents(tmp_path) == json.loads((stored / "original-md5.json").read_text())
    respec.patch(path, lut=lut, strict=True)
    assert_one_folder(path, tmp_path, lut)


@pytest.mark.parametrize("name", ["p.zip", "$value"])
@pytest.mark.parametrize("prefix", [b"PK\x07\x08", b"PK00", b"#!/bin/sh\nexec unzip $0\n"])
@pytest.mark.parametrize("counted", [False, True], ids=["put in front", "counted in the offsets"])
def test_a_zip_that_starts_with_something_else(counted, prefix, name, product, lut, tmp_path):
    (downloads := tmp_path / "downloads").mkdir()
    with open(path := downloads / name, "wb") as file:
        file.write(prefix)
        zip_up(product, file) if counted else file.write(zip_up(product, io.BytesIO()).getvalue())
    downloaded = path.read_bytes()
    assert [row["status"] for row in cli("patch", downloads, "--lut", lut, "--json").rows] == ["patched"]
    with zipfile.ZipFile(path) as archive:
        assert archive.testzip() is None
        assert path.read_bytes().startswith(prefix)
    assert respec.restore(path).warnings == []
    assert path.read_bytes() == downloaded


@pytest.mark.posix
def test_split_zips(product, lut, tmp_path):
    by_tool("zip", "-qr", "-s", "100m")(product, single := tmp_path / "single.zip")
    assert respec.patch(single, lut=lut).status == "patched"
    assert_close(table(unpacked("unzip", single, tmp_path / "unpacked") / product.name), expected(lut, 30000))
    by_tool("zip", "-qr", "-s", "64k")(product, tmp_path / "parts.zip")
    refused(tmp_path, "patch", tmp_path / "parts.zip", "--lut", lut, saying="last part of a split zip")


@pytest.mark.parametrize("length", [-4096, -1, 0, 1, 7, 8, 9, 4095, 10_000])
def test_padding_of_any_length_is_one_sound_field(length):
    field = padding_field(length, 4096)
    assert (len(field) - length) % 4096 == 0
    if field:
        assert struct.unpack_from("<3H", field) == (0xA220, len(field) - 4, 0xA028)
        assert not any(field[8:])


@pytest.mark.thorough
@pytest.mark.posix
def test_java_reads_a_patched_zip_by_its_directory_and_as_a_stream(product, lut, tmp_path):
    need("java")
    paths, wanted = [tmp_path / f"{number}.zip" for number in range(3)], []
    for path, maker in zip(paths, ("stored", "Info-ZIP, piped", "Info-ZIP, stored"), strict=True):
        MAKERS[maker](product, path)
        respec.patch(path, lut=lut)
        with zipfile.ZipFile(path) as archive:
            wanted += [f"{name} {md5(archive.read(name))}" for name in archive.namelist()] * 2
    assert (
        subprocess.check_output(["java", ROOT / "tests/storage/ReadZip.java", *paths], text=True).splitlines() == wanted
    )


def test_a_zip_is_not_patched_past_the_limit_of_members(product, lut, verdict, monkeypatch, tmp_path):
    path = zip_up(product, tmp_path / "p.zip")
    downloaded, members = path.read_bytes(), len(os.listdir(product))

    def set_limit(limit):
        for module in ("archive", "in_place"):
            monkeypatch.setattr(f"l1b_respec._storage.{module}.MAX_MEMBERS", limit)

    set_limit(members + 3)
    assert verdict("patch", path) == verdict("patch", path, "--dry-run") == "needs_output"
    set_limit(members + 4)
    assert verdict("patch", path) == "patched"
    set_limit(members)  # as for a zip that an earlier release took past the limit
    assert verdict("restore", path) == "restored"
    assert path.read_bytes() == downloaded
