"""`inspect` of many products: a line each, a count, and a picture."""

import shutil

import matplotlib.image
import numpy as np
import pytest
import synthetic_exports
from matplotlib.dates import num2date
from reference import assert_close, expected
from support import DATA, MANIFEST, cli, editing, refused, table

import l1b_respec as respec
from l1b_respec._datasets.plots import survey_figure
from l1b_respec._model.lut_finder import LutFinder
from l1b_respec._synthetic import write_product


@pytest.fixture
def archive(lut, tmp_path):
    """Products that need the correction, are patched, came corrected, make no sense, and are damaged."""
    products = [write_product(tmp_path / "archive" / str(n), "A", 10_000 + 5000 * n) for n in range(5)]
    respec.patch(products[1], lut=lut)
    with editing(products[2]) as file:
        for name in ("lambda0", "FWHM"):
            file[name][:] = expected(lut, 20_000, name) + 0.01
    with editing(products[3]) as file:
        file["lambda0"][:] += 5
    (products[4] / DATA).write_bytes(b"")
    return products


@pytest.mark.slow
def test_a_line_for_each_product(archive, lut, tmp_path):
    shifts = [np.abs(expected(lut, 10_000 + 5000 * n) - table(archive[n])).max() for n in (0, 3)]
    run = cli("inspect", tmp_path / "archive", "--lut", lut)
    assert [" ".join(line.split()) for line in run.out.splitlines()] == [
        f"original needs the correction {shifts[0]:.3f} nm {archive[0]}",
        f"patched corrected by patch 0.000 nm {archive[1]}",
        f"original came corrected 0.010 nm {archive[2]}",
        f"original cannot tell {shifts[1]:.3f} nm {archive[3]}",
        f"failed {archive[4]}",
        "1 needs the correction. For 1 more it is not known.",
        "5 products: 1 failed, 3 original, 1 patched",
    ]
    assert cli("inspect", tmp_path / "archive", "--lut", lut, "--verbose").out.count("  Oa13 ") == 4
    assert cli("inspect", archive[0], "--lut", lut).out.count("  Oa13 ") == 1
    assert len(cli("inspect", tmp_path / "archive", "--lut", lut, "--json").rows) == 5


@pytest.mark.slow
def test_the_need_is_that_of_the_product_as_the_run_left_it(archive, lut, tmp_path):
    def needs(*arguments):
        return [row["need"] for row in cli(*arguments, tmp_path / "archive", "--json", "--jobs", 1).rows]

    assert needs("inspect", "--lut", lut) == ["needed", "patched", "came_corrected", "unknown", None]
    assert needs("inspect") == ["unknown"] * 4 + [None]  # there is no LUT
    assert needs("verify", "--lut", lut) == [None, "patched", "came_corrected", None, None]
    assert needs("patch", "--lut", lut, "--dry-run") == ["needed", "patched", "came_corrected", None, None]
    for more in (["-o", tmp_path / "out"], ["-o", tmp_path / "out", "--dry-run"], []):
        assert needs("patch", "--lut", lut, *more) == ["patched", "patched", "came_corrected", None, None]
    assert needs("restore") == [None] * 5


@pytest.mark.slow
def test_each_warning_has_its_kind(archive, lut, tmp_path):
    late = write_product(tmp_path, "A", 43000)
    result = respec.patch(late, lut=lut)
    assert (result.warning_kinds, len(result.warnings)) == (["extrapolated"], 1)
    assert respec.inspect(archive[3], lut=lut).warning_kinds == ["not_comparable"]
    assert cli("inspect", late, "--json").rows[0]["warning_kinds"] == ["no_lut"]


@pytest.mark.slow
def test_the_picture_shows_each_products_time_shift_and_need(archive, lut, tmp_path):
    results = [respec.inspect(product, lut=lut) for product in archive[:4]]
    figure = survey_figure(results, [LutFinder(lut).get("A")])
    needed, came_corrected, patched, _ = figure.axes[0].lines
    shift = np.abs(expected(lut, 10_000) - table(archive[0])).max()
    assert_close([line.get_ydata() for line in (needed, came_corrected, patched)], [[shift], [0.01], [0]], 2e-4)
    # 10,000 orbits take 701 days from 2016-02-16.
    assert (f"{num2date(needed.get_xdata()[0]):%F}", needed.get_label()) == ("2018-01-18", "needs the correction: 1")
    assert "in bands 1-21, for 3 of 4 products" in figure.get_suptitle()
    assert "Synthetic LUT" in figure.get_supxlabel()


@pytest.mark.slow
def test_a_failure_does_not_cost_the_picture(archive, lut, tmp_path):
    run = cli("inspect", archive[0], archive[1].parent, archive[4], "--lut", lut, "--plot", tmp_path / "a.png")
    assert run.status == 1
    assert "3 products" in run.out
    assert matplotlib.image.imread(tmp_path / "a.png").std() > 0.05
    for product in archive[:3]:
        shutil.rmtree(product)
    refused(
        tmp_path, "inspect", tmp_path / "archive", "--lut", lut, "--plot", tmp_path / "b.png", saying="nothing to plot"
    )


def is_a_survey(picture):
    return "Distance from the model" in picture.read_text(encoding="utf-8")


@pytest.mark.parametrize("loose", [[MANIFEST], [MANIFEST, DATA]])
@pytest.mark.slow
def test_loose_files_in_a_download_folder_do_not_cost_the_survey(loose, archive, pristine, lut, tmp_path):
    for name in loose:
        shutil.copyfile(pristine / name, tmp_path / "archive" / name)
    cli("inspect", tmp_path / "archive", "--lut", lut, "--plot", tmp_path / "a.svg")
    assert is_a_survey(tmp_path / "a.svg")


@pytest.mark.slow
def test_a_product_with_an_export_in_it_is_drawn_as_one_product(product, lut, tmp_path):
    synthetic_exports.write("dimap", product, product)
    run = cli("inspect", product, "--lut", lut, "--json", "--plot", tmp_path / "a.svg")
    assert [row["orbit"] for row in run.rows] == [30000, 30000]
    assert not is_a_survey(tmp_path / "a.svg")


@pytest.mark.slow
def test_a_picture_that_was_not_drawn_is_reported(archive, lut, tmp_path):
    refused(tmp_path, "inspect", archive[4], "--lut", lut, "--plot", tmp_path / "a.svg", saying="nothing to plot")
