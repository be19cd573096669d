"""A copy shares nothing with its source, and is `unchanged` only while it matches that source."""

import os
import shutil
import sys

import netCDF4
import pytest
from packers import tar_up, zip_of
from support import MANIFEST, aged, cli, contents, edit_manifest, make_hole, md5, on_a_terminal, python, refused
from synthetic_exports import write

import l1b_respec as respec
from l1b_respec._files.source import Source

BAND = "Oa13_radiance.nc"
RADIANCE_OF = {"SAFE": BAND, "zarr 2": "measurements/oa13_radiance/0.0", "dimap": "Oa13_radiance.img"}


def source_in(form, product, folder):
    return product if form == "SAFE" else write(form, folder / "in", product)


def radiance_of(path, form):
    return (path.with_suffix(".data") if form == "dimap" else path) / RADIANCE_OF[form]


def overwrite_all(folder):
    for path in folder.rglob("*"):
        if path.is_file():
            with open(path, "r+b") as file:
                file.write(b"the chain was here")


@pytest.fixture
def large(product):
    """With files that are large enough to be read in threads."""
    for name in ("Oa01_radiance.nc", BAND, "Oa21_radiance.nc"):
        before, content = (product / name).read_bytes(), os.urandom(5 * 10**6)
        (product / name).write_bytes(content)
        edit_manifest(
            product, rf'size="\d+"((?:(?!size=).)*?){md5(before)}', rf'size="{len(content)}"\g<1>{md5(content)}'
        )
    return product


@pytest.mark.filterwarnings("ignore::l1b_respec.RespecWarning")
@pytest.mark.parametrize("form", RADIANCE_OF)
def test_no_write_to_a_copy_reaches_its_source(form, product, lut, scratch, tmp_path, monkeypatch):
    source = source_in(form, product, tmp_path)
    monkeypatch.chdir(scratch)
    before = contents(source.parent)
    overwrite_all(respec.patch(source, lut=lut, output=tmp_path / "out").output.parent)
    with respec.corrected(source, lut=lut) as copy:
        overwrite_all(copy.parent)
    write_to_input = f"import sys; open(sys.argv[1] + {str(radiance_of(source, form))[len(str(source)) :]!r}, 'w')"
    if form != "dimap":
        assert cli("run", source, "--lut", lut, "--", sys.executable, "-c", write_to_input, "{}").status == 0
    assert contents(source.parent) == before


@pytest.mark.posix
def test_links_come_only_if_they_are_asked_for(product, lut, scratch):
    is_link = f"import os, sys; sys.exit(os.path.islink(sys.argv[1] + '/{BAND}'))"
    for option, status in {"--copy": 0, "--symlink": 1}.items():
        assert cli("run", product, "--lut", lut, option, "--", sys.executable, "-c", is_link, "{}").status == status
    assert cli("run", product, "--symlink", "--copy", "--", sys.executable, "{}").status == 2
    with respec.corrected(product, lut=lut, symlink=True) as copy:
        assert (copy / BAND).samefile(product / BAND)


@pytest.mark.parametrize("pack", [None, zip_of, tar_up])
def test_large_files_are_read_side_by_side(pack, large, lut, verdict, tmp_path):
    def path():
        return pack(tmp_path / "p.zip", large) if pack else large

    respec.patch(large, lut=lut)
    assert verdict("verify", path()) == "verified"
    assert contents(respec.patch(path(), lut=lut, output=tmp_path / "out").output) == contents(large)
    make_hole(large / BAND)
    assert verdict("verify", path()) == verdict("patch", path(), "--output", tmp_path / "second") == "damaged"


@pytest.mark.posix
@pytest.mark.slow
def test_a_terminal_shows_the_reading(large, lut):
    assert b"checking the files" in on_a_terminal("verify", large, "--lut", lut)


@pytest.mark.linux
@pytest.mark.slow
@pytest.mark.parametrize("command", ["patch", "run"])
def test_too_little_room_names_symlink_and_leaves_nothing(command, large, lut, scratch):
    limited = """if True:
        import resource, sys
        from l1b_respec._cli import program
        resource.setrlimit(resource.RLIMIT_FSIZE, (3 * 10**6,) * 2)
        program()
    """
    rest = ["--output", scratch] if command == "patch" else ["--", "true", "{}"]
    run = python(limited, command, large, "--lut", lut, *rest)
    assert run.status == 1
    assert "too little room" in run.err and "--symlink" in run.err
    assert list(scratch.iterdir()) == []
    assert python(limited, command, large, "--lut", lut, "--symlink", *rest).status == 0


@pytest.mark.parametrize("then_aged", [False, True])
@pytest.mark.parametrize("form", RADIANCE_OF)
def test_a_copy_with_a_hole_is_not_unchanged(form, then_aged, product, lut, tmp_path):
    source = source_in(form, product, tmp_path)
    make_hole(radiance_of(respec.patch(source, lut=lut, output=tmp_path / "out").output, form))
    if then_aged:
        aged(tmp_path)
    refused(tmp_path, "patch", source, "--lut", lut, "-o", tmp_path / "out", saying="differs between that copy and")


@pytest.mark.parametrize("form", ["beam", "classic"])
def test_a_netcdf_copy_with_other_radiances_is_not_unchanged(form, pristine, lut, verdict, tmp_path):
    source = write(form, tmp_path / "in", pristine)
    copy = respec.patch(source, lut=lut, output=tmp_path / "out").output
    assert verdict("patch", source, "--output", copy.parent) == "unchanged"
    with netCDF4.Dataset(copy, "r+") as file:
        file["Oa13_radiance"][3, 3] = 1
    assert verdict("patch", source, "--output", copy.parent) == "usage"


def test_the_copy_of_a_bad_download_does_not_outlive_it(product, pristine, lut, verdict, tmp_path):
    make_hole(product / BAND)
    os.utime(product / BAND, (10**9, 10**9))
    respec.patch(product, lut=lut, output=tmp_path / "out", ignore_checksum=True)
    shutil.copyfile(pristine / BAND, product / BAND)
    os.utime(product / BAND, (10**9, 10**9))  # a downloader gives both the time that the server states
    assert verdict("patch", product, "--output", tmp_path / "out") == "usage"


@pytest.mark.parametrize("form", ["SAFE", "zip", "zarr 2", "zipped zarr", "dimap"])
def test_a_second_run_reads_only_what_was_touched(form, product, lut, tmp_path, monkeypatch):
    source = source_in({"zip": "SAFE", "zipped zarr": "zarr 2"}.get(form, form), product, tmp_path)
    source = zip_of(tmp_path / f"{source.name}.zip", source) if "zip" in form else source
    respec.patch(source, lut=lut, output=tmp_path / "out")
    hashed, original = [], Source.md5
    monkeypatch.setattr(Source, "md5", lambda self, name, *more: hashed.append(name) or original(self, name, *more))
    assert (respec.patch(source, lut=lut, output=tmp_path / "out").status, hashed) == ("unchanged", [])
    aged(tmp_path / "out")
    assert respec.patch(source, lut=lut, output=tmp_path / "out").status == "unchanged"
    assert any("radiance" in name for name in hashed)


@pytest.mark.posix
def test_a_copy_of_hard_links_as_earlier_releases_made_them_is_no_copy(product, lut, verdict, tmp_path):
    copy = respec.patch(product, lut=lut, output=tmp_path / "out").output
    (copy / BAND).unlink()
    os.link(product / BAND, copy / BAND)
    assert verdict("patch", product, "--output", copy.parent) == "in_the_way"
    assert verdict("patch", product, "--output", copy.parent, "--symlink") == "unchanged"
    assert (verdict("verify", copy), verdict("restore", copy)) == ("verified", "restored")
    assert (copy / MANIFEST).read_bytes() == (product / MANIFEST).read_bytes()
