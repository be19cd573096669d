from datetime import UTC, datetime

import matplotlib.image
import pytest
from matplotlib.dates import num2date
from reference import assert_close, coefficients_of, expected, write_lut
from support import cli, python, table

from l1b_respec._datasets.characterisation import view_with_model
from l1b_respec._datasets.plots import drift_figure, product_figure
from l1b_respec._model.lut_finder import LutFinder
from l1b_respec._operations.opening import read_product
from l1b_respec._operations.options import Options


def test_the_product_figure_shows_the_values(product, lut):
    options = Options.parse(lut=lut)
    figure = product_figure(*read_product(product, lambda source: view_with_model(source, options, ("lambda0",))))
    curves, shifts = figure.axes[:2]
    drawn = {line.get_label(): line.get_ydata() for line in curves.lines}
    assert_close(drawn["product"][:740], table(product)[12, :740])
    assert_close(drawn["model"][-740:], expected(lut, 30000)[12, -740:])
    assert_close(shifts.images[0].get_array(), expected(lut, 30000) - table(product))
    assert [line.get_xdata()[0] for line in shifts.lines] == [739.5, 1479.5, 2219.5, 2959.5]
    assert "Synthetic LUT" in figure.get_supxlabel()


def test_the_drift_figure_marks_the_extrapolation(lut):
    figure = drift_figure([LutFinder(lut).get("A")], None, datetime(2026, 1, 1, tzinfo=UTC))
    (axes,) = figure.axes
    orbit, drift = axes.lines[4].get_xydata()[-1]
    assert_close(drift, (expected(lut, orbit) - expected(lut, 380))[12, 2960:].mean())
    (shade,) = axes.patches
    assert_close(shade.get_patch_transform().transform(shade.get_path().vertices)[:, 0].min(), 40000)
    assert (shade.get_label(), {line.get_marker() for line in axes.lines}) == ("extrapolated", {"None"})
    figure.draw_without_rendering()
    start, end = axes.child_axes[0].get_xlim()
    assert (f"{num2date(start):%Y-%m}", f"{num2date(end + 0.5):%Y-%m}") == ("2016-02", "2026-01")


@pytest.mark.slow
def test_the_commands_write_pictures(product, lut, tmp_path):
    odd = write_lut(tmp_path / "$^{$.nc", {k: v[:, :, 17:20] for k, v in coefficients_of(lut).items()})
    assert cli("inspect", product, "--lut", odd, "--plot", tmp_path / "a.png").status == 0
    assert cli("lut", "plot", "--lut", odd, "-o", tmp_path / "b.png").status == 0
    for name in ("a.png", "b.png"):
        assert matplotlib.image.imread(tmp_path / name).std() > 0.1


@pytest.mark.parametrize("command", [["lut", "plot", "-o"], ["inspect", ".", "--plot"]])
@pytest.mark.slow
def test_without_matplotlib(command, product, lut, tmp_path):
    code = "import sys; sys.modules['matplotlib'] = None; from l1b_respec._cli import program; program()"
    run = python(code, *command, tmp_path / "a.png", "--lut", lut, cwd=product)
    assert run.status == 1
    assert "pip install matplotlib" in run.err
