"""Each fault gets a message that names its cause, with no traceback and no byte changed."""

import os
import random
import struct
import zipfile

import netCDF4
import pytest
from support import DATA, MANIFEST, cli, contents, edit_manifest, python, refused, reseal, zip_up

STAND_INS = {
    "is empty": b"",
    "HTML page": b"\n<!DOCTYPE html>\n<html><body><h1>401 Unauthorized</h1></body></html>",
    "Git LFS pointer": b"version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 945237\n",
    "nothing but zeros": bytes(5000),
}
COMMANDS = ("patch", "inspect", "verify", "restore")


def all_refuse(folder, path, lut, saying):
    for command in COMMANDS:
        run = refused(folder, command, path, *([] if command == "restore" else ["--lut", lut]), saying=saying)
        assert str(path) in run.err


@pytest.mark.parametrize("name", [DATA, MANIFEST])
@pytest.mark.parametrize("cause", STAND_INS)
def test_a_stand_in_for_a_products_file(name, cause, product, lut):
    (product / name).write_bytes(STAND_INS[cause])
    all_refuse(product, product, lut, f"{name} .*{cause}")


@pytest.mark.parametrize("cause", STAND_INS)
def test_a_stand_in_for_a_lut_or_a_zip(cause, product, lut, tmp_path):
    (stand_in := tmp_path / "download.zip").write_bytes(STAND_INS[cause])
    refused(tmp_path, "patch", product, "--lut", stand_in, saying=f"download.zip.*{cause}")
    all_refuse(tmp_path, stand_in, lut, cause)


@pytest.mark.parametrize("name", [DATA, MANIFEST])
@pytest.mark.parametrize("kept", [8, 39, 3000, -20])
def test_a_truncated_or_header_only_file(name, kept, product, lut):
    (product / name).write_bytes((product / name).read_bytes()[:kept])
    all_refuse(product, product, lut, "truncated")
    refused(product, "patch", product, "--lut", lut, "--ignore-checksum", saying=f"{name} is truncated")


def test_a_truncated_lut(product, lut, tmp_path):
    (tmp_path / "cut.nc").write_bytes(lut.read_bytes()[:-2000])
    refused(product, "patch", product, "--lut", tmp_path / "cut.nc", saying="cut.nc.*truncated")


def test_tables_that_were_never_written(product, lut):
    with netCDF4.Dataset(product / DATA, "w") as file:
        file.l1b_respec_synthetic = "true"
        dimensions = file.createDimension("bands", 21), file.createDimension("detectors", 3700)
        for name in ("lambda0", "FWHM"):
            file.createVariable(name, "f4", dimensions, "zlib")
    reseal(product)
    refused(product, "patch", product, "--lut", lut, saying="nothing but fill")


@pytest.mark.parametrize("name", [DATA, MANIFEST])
@pytest.mark.posix
def test_a_missing_file_a_broken_link_and_a_folder(name, product, lut):
    (product / name).unlink()
    all_refuse(product, product, lut, f"{name} is missing")
    (product / name).symlink_to("nowhere")
    all_refuse(product, product, lut, "link to nowhere")
    (product / name).unlink()
    (product / name).mkdir()
    all_refuse(product, product, lut, "not a regular file")


@pytest.mark.parametrize(
    ("pattern", "replacement", "cause"),
    [
        (r"<sentinel-safe:orbitNumber.*orbitNumber>", "", "missing the orbit"),
        ('type="start"', 'type="stop"', "missing the orbit"),
        *((">30000<", f">{text}<", "not a whole number") for text in ("", "N/A", "3e4", "30_000", "300.5")),
        *((">30000<", f">{orbit}<", "orbits run from 1") for orbit in (0, -5, 10**20)),
        (r"(<sentinel-safe:orbitNumber.*?>)30000(<.*?>)", r"\g<0>\g<1>1\2", "several different"),
        *(
            (r"\./instrument_data.nc", href, "leaves the product's folder")
            for href in ("../instrument_data.nc", "/data/instrument_data.nc", r"..\\x.nc", "C:x.nc", "%2e%2e/x.nc")
        ),
        (r"\./Oa01", "./a/../../Oa01", "leaves the product's folder"),
        (r"\./instrument_data.nc", "sub/instrument_data.nc", "not instrument_data.nc"),
        (r"\./Oa01_radiance.nc", "instrument_data.nc", "more than once"),
        ('"MD5"', '"SHA3-256"', "other than one MD5"),
        (r"<xfdu:XFDU ", '<!DOCTYPE x [<!ENTITY orbit SYSTEM "orbit.txt">]><xfdu:XFDU ', "declares XML entities"),
        (r"</metadataSection>", r"<processing><a></b></processing>\g<0>", "not well-formed"),
        (r"(?<=\?>).*", "<Error><Code>NoSuchKey</Code></Error>", "its root is <Error>"),
    ],
)
def test_a_faulty_manifest(pattern, replacement, cause, product, lut):
    edit_manifest(product, pattern, replacement)
    all_refuse(product, product, lut, cause)


def test_a_cut_off_or_corrupt_zip(product, lut, tmp_path):
    path = zip_up(product, tmp_path / "p.zip")
    sound = path.read_bytes()
    path.write_bytes(sound[: len(sound) // 2])
    all_refuse(tmp_path, path, lut, "zip is cut off")
    path.write_bytes(sound[:2000] + bytes(10) + sound[2010:])
    arguments = ("patch", path, "--lut", lut, "--output", tmp_path / "out")
    refused(tmp_path, *arguments, saying="Oa01_radiance.nc in the zip is cut off or damaged")
    assert os.listdir(tmp_path / "out") == []


def test_a_product_passed_as_the_lut(product, tmp_path):
    zipped = zip_up(product, tmp_path / "p.zip")
    causes = {product: "is a product, not a LUT", product / DATA: "a product's file, not a LUT", zipped: "zip archive"}
    for lut, cause in (causes | {product / MANIFEST: "not a netCDF file"}).items():
        refused(tmp_path, "patch", product, "--lut", lut, saying=cause)


@pytest.mark.slow
def test_random_damage_to_a_manifest_never_crashes(product, lut):
    sound, generator = (product / MANIFEST).read_bytes(), random.Random(1)
    statuses = set()
    for _ in range(150):
        place = generator.randrange(len(sound))
        damaged = sound[:place] + generator.randbytes(generator.randrange(3)) + sound[place + generator.randrange(40) :]
        (product / MANIFEST).write_bytes(damaged)
        statuses.add(cli("patch", product, "--lut", lut).status)
        cli("restore", product)
        assert (product / MANIFEST).read_bytes() == damaged
    assert statuses == {0, 1}


# Leaves 150 MB above what the command takes once it is loaded.
CAPPED = """
import resource, l1b_respec._cli.product_commands
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 150 * 2**20,) * 2)
l1b_respec._cli.program()
"""


def refused_under_cap(*arguments, saying):
    run = python(CAPPED, *arguments)
    assert run.status == 1
    assert saying in run.err


@pytest.mark.linux
def test_an_ordinary_product_fits_under_the_cap(product, lut):
    assert python(CAPPED, "patch", product, "--lut", lut).out.startswith("patched")


@pytest.mark.linux
@pytest.mark.parametrize("name", [DATA, MANIFEST, "lut"])
def test_an_oversized_file(name, product, lut):
    with open(product / name, "ab") as file:
        file.truncate(2**32)
    refused_under_cap("patch", product, "--lut", product / name if name == "lut" else lut, saying="over the limit")
    (product / name).unlink()


@pytest.mark.linux
@pytest.mark.slow
def test_a_manifest_of_too_many_tags(product, lut):
    edit_manifest(product, "<metadataSection>", "<metadataSection>" + "<a/>" * 4_000_000)
    refused_under_cap("patch", product, "--lut", lut, saying="limit of 1,000,000 tags")


@pytest.mark.linux
@pytest.mark.parametrize("axis", ["coef", "camera", "band", "column", "orbit"])
def test_a_lut_that_declares_huge_dimensions(axis, product, tmp_path):
    sizes = {"orbit": 2, "coef": 3, "camera": 5, "band": 21, "column": 740} | {axis: 10**9}
    with netCDF4.Dataset(tmp_path / "huge.nc", "w") as file:
        file.instrument = "OLCI A"
        dimensions = [file.createDimension(name, size) for name, size in sizes.items()]
        file.createVariable("orbit", "i4", dimensions[:1], "zlib")
        file.createVariable("cwvl_coef", "f4", dimensions[1:], "zlib")
    refused_under_cap("patch", product, "--lut", tmp_path / "huge.nc", saying="limit")


@pytest.mark.linux
@pytest.mark.parametrize("members", [10_001, 100_000])
@pytest.mark.slow
def test_a_zip_of_too_many_members(members, product, lut, tmp_path):
    path = zip_up(product, tmp_path / "p.zip", extra=dict.fromkeys(map(str, range(members)), b""))
    refused_under_cap("inspect", path, "--lut", lut, saying="limit of 10,000 members")


@pytest.mark.linux
def test_a_zip_that_unpacks_to_too_much(product, lut, tmp_path):
    path = zip_up(product, tmp_path / "p.zip")
    with zipfile.ZipFile(path) as archive:
        start = archive.start_dir
    raw = bytearray(path.read_bytes())
    for _ in range(10):  # members of 4 GB each, by their entries in the directory
        struct.pack_into("<I", raw, start + 24, 2**32 - 2)
        start = raw.index(b"PK\x01\x02", start + 1)
    path.write_bytes(raw)
    before = contents(tmp_path)
    refused_under_cap("patch", path, "--lut", lut, "--output", tmp_path / "out", saying="unpacks to")
    assert contents(tmp_path) == before


@pytest.mark.linux
@pytest.mark.slow
def test_a_large_member_is_streamed(product, lut, tmp_path):
    with open(product / "large.bin", "wb") as file:
        file.truncate(300 * 2**20)
    run = python(CAPPED, "patch", zip_up(product, tmp_path / "p.zip"), "--lut", lut, "--output", tmp_path / "out")
    copy = tmp_path / "out" / product.name / "large.bin"
    assert (run.status, copy.stat().st_size) == (0, 300 * 2**20)
    copy.unlink()
