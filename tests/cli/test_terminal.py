"""What a terminal shows, read through a terminal emulator."""

import pytest
from packers import tar_up
from support import DATA, cli, copies, edit_manifest, on_a_terminal, screen_after, zip_up

import l1b_respec as respec

pytestmark = [pytest.mark.posix, pytest.mark.newest]


@pytest.mark.parametrize("in_an_order", [False, True])
@pytest.mark.slow
def test_the_search_counts_what_it_finds(in_an_order, product, lut, tmp_path):
    copies(product, tree := tmp_path / "many", 12)
    shown = on_a_terminal("restore", tar_up(tmp_path / "order.tgz", tree, mode="w:gz") if in_an_order else tree)
    counts = [screen_after(frame)[0].split() for frame in shown.split(b"\r") if b"products found" in frame]
    assert (counts[0][-1], counts[-1][-1], b"files listed" in shown) == ("0", "12", in_an_order)
    assert screen_after(shown) == ["12 products: 12 unchanged", "Add --verbose to see each product."]


@pytest.mark.slow
def test_a_survey_fits_100_columns(product, lut, tmp_path):
    tree = tmp_path / "Sentinel-3" / "OLCI"
    made = copies(product, tree, 3)
    respec.patch(made[1], lut=lut, bands=13)
    (made[2] / DATA).write_bytes(b"")
    zipped = zip_up(product, tree / f"{product.name}.zip")
    shown = on_a_terminal("inspect", made[0], made[1], zipped, "--lut", lut, columns=100)
    name = "S3A_OL_1_EFR____20211120T153903...NT_002.SEN3"
    assert screen_after(shown)[:4] == [
        f"original needs the correction 0.285 nm ...-3/OLCI/0000/{name}",
        f"patched  needs the correction 0.285 nm ...-3/OLCI/0001/{name}",
        "         in bands 1-12,14-21",
        f"original needs the correction 0.285 nm ...l-3/OLCI/{name}.zip",
    ]
    assert str(zipped).encode() in on_a_terminal("inspect", tree, "--lut", lut, columns=300)
    assert cli("inspect", tree, "--lut", lut).out.splitlines()[0::2][:2] == [
        f"original    needs the correction    0.285 nm {made[0]}",
        f"{'failed':44} {made[2]}",
    ]


@pytest.mark.slow
def test_a_survey_fits_80_columns(product, lut, other_lut, tmp_path):
    tree = tmp_path / "Sentinel-3" / "OLCI"
    _, patched, interrupted, level2 = copies(product, tree, 4)
    respec.patch(patched, lut=other_lut, bands=13)
    (interrupted / ".respec-00000000.tmp").touch()
    edit_manifest(level2, "Type>OL_1_EFR", "Type>OL_2_WFR")
    zip_up(product, tree / f"{product.name}.zip")
    shown = on_a_terminal("inspect", tree, "--lut", lut, columns=80)
    lines = screen_after(shown, columns=200)
    assert max(map(len, lines)) <= 80
    assert lines[0] == "original needs the correction 0.285 nm S3A_OL_1_EFR____20211120T153903...SEN3"
    assert [line[-4:] for line in lines if "S3A_OL_1_EFR____20211120T153903..." in line] == ["SEN3"] * 4 + [".zip"]
