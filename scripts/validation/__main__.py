"""Prints the steps in apparent pressure and water vapour at the camera borders of your own SAFE folders or zips.

With no product, it remakes each table of docs/validation.md between its markers, and the pictures.

Of a product it reads up to 128 rows around the borders, and leaves out flagged pixels and rows whose two sides differ
by 20 % in Oa12. A border gets no figure if under three rows remain, or if its error or a false border exceeds 25 hPa.
Those limits are our judgement, from two images. In ERR a side has 4 pixels, and the pixel next to the border is left
out. The first column is the product's present table, which after `patch` is the model.

The pressure uses the mean temperatures of the product's tie_meteo.nc. The steps in water vapour have no such limits:
compare them with their control.
"""

import argparse
import re
import sys
from pathlib import Path

import reference_data

import l1b_respec

from . import (
    antarctica,
    baltic_bands,
    baltic_borders,
    baltic_plot,
    band_depth,
    blue,
    detectors,
    extrapolation,
    greenland_plot,
    ground,
    measures,
    own_products,
    oxygen,
    platforms,
    solar_flux,
    summary,
    two_models,
    water_vapour,
)

PAGE = Path(__file__).resolve().parents[2] / "docs" / "validation.md"
FILES_FOR_PRODUCTS = ("o2/*", "h2o/*", "srf/*")
FILES_FOR_PAGE = (
    *FILES_FOR_PRODUCTS,
    "lut/*",
    "antarctica/*",
    "baltic/*",
    "frames/*",
    "greenland/*",
    "ground/*",
    "pixex/*",
    "samples/*LFR*",
    "samples/S3A*",
    "snap/S3A*",
    "snap/ppetest.nc",
    "snap/subset*",
    "tables/*",
)
TABLES = {
    "summary": summary.table,
    "band_depth": band_depth.table,
    "water_vapour": water_vapour.antarctic_table,
    "baltic_vapour": baltic_bands.vapour_table,
    "sea": baltic_bands.sea_table,
    "blue": blue.table,
    "antarctica": antarctica.step_table,
    "ratio": antarctica.ratio_table,
    "greenland": measures.table,
    "steps": baltic_borders.step_table,
    "jumps": baltic_borders.jump_table,
    "models": two_models.table,
    "ground": ground.pixel_table,
    "olci_a": ground.olci_a_table,
    "flux": solar_flux.table,
    "flux_change": solar_flux.change_table,
    "whole": ground.whole_table,
    "sensitivity": oxygen.table,
    "platforms": platforms.table,
    "camera_angles": detectors.fit_table,
    "detectors": detectors.trial_table,
    "extrapolation": extrapolation.table,
}


def remake_page(*, only_print: bool) -> None:
    tables = {}
    for name, make in TABLES.items():
        tables[name] = make()
        print(f"{tables[name]}\n", flush=True)
    if not only_print:
        between = re.compile(r"(<!-- table: (\w+) -->\n).*?(?=<!-- end -->)", re.DOTALL)
        page = between.sub(lambda found: f"{found[1]}{tables[found[2]]}\n", PAGE.read_text("utf-8"))
        PAGE.write_text(page, "utf-8", newline="\n")
        antarctica.draw(PAGE.with_name("antarctica.png"))
        greenland_plot.draw(PAGE.with_name("greenland.png"))
        baltic_plot.draw(PAGE.with_name("baltic.png"))


def report_products(products: list[Path], luts: list[str | None], plot: Path | None) -> int:
    status = 0
    for product in products:
        try:
            own_products.report(product, luts, plot)
        except (l1b_respec.RespecError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            status = 1
    return status


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/validate", description=__doc__)
    parser.add_argument("products", nargs="*", type=Path, metavar="PRODUCT", help="an OLCI L1B product, EFR or ERR")
    parser.add_argument("--lut", action="append", metavar="FILE|DIR", help="gets a column; default: the default LUT")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the swath of one product (.png, .svg or .pdf)")
    parser.add_argument("--print", action="store_true", help="only print the page's tables")
    options = parser.parse_intermixed_args()
    if options.plot and (len(options.products) != 1 or options.plot.suffix.lower() not in (".png", ".svg", ".pdf")):
        parser.error("--plot takes one PRODUCT, and a name that ends in .png, .svg or .pdf.")
    if options.lut and not options.products:
        parser.error("--lut needs a PRODUCT.")
    if missing := reference_data.missing_files(*(FILES_FOR_PRODUCTS if options.products else FILES_FOR_PAGE)):
        parser.error(
            f"the reference data, such as {missing[0]}, is not in {reference_data.FOLDER}. {reference_data.HOW_TO_GET}"
        )
    if options.products:
        return report_products(options.products, options.lut or [None], options.plot)
    remake_page(only_print=options.print)
    return 0


if __name__ == "__main__":
    sys.exit(main())
