"""Defines the commands, with their options and what `--help` says of them."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

from .._core.errors import UsageError
from .._core.text import as_text
from .._core.version import __version__
from .._model.lut import METHODS, PIXEL_METHODS
from .._operations.options import Options

_SWITCH = {"action": "store_true"}
# By the heading that --help shows them under.
_GROUPS: dict[str, dict[str, dict[str, Any]]] = {
    "input": {
        "paths": {
            "nargs": "+",
            "metavar": "PATH",
            "help": "a product, an archive, a folder tree, an s3:// URL, a pattern, or - for a list on standard input",
        },
        "product": {"metavar": "PRODUCT", "help": "an OLCI product of Level 1B or 2, in any form"},
        "samples": {"metavar": "SAMPLES", "help": "a LUT that holds the measurements of the calibration campaigns"},
        "--srf": {"required": True, "metavar": "FILE", "help": "ESA's response functions: mean, three-column or full"},
        "--platform": {"metavar": "A|B|C", "help": "the Sentinel-3 satellite, if the product does not name it"},
        "--orbit": {"type": int, "metavar": "N", "help": "the absolute orbit number, if the product does not give it"},
    },
    "the model": {
        "--lut": {
            "action": "append",
            "metavar": "FILE|DIR",
            "help": "a look-up table (LUT), or a folder of them; may be repeated; default: downloaded on first use",
        },
        "--method": {
            "choices": METHODS,
            "default": "polynomial",
            "help": "evaluate the fitted polynomial (default), or interpolate between calibration campaigns",
        },
        "--bands": {"metavar": "LIST", "help": "such as 13, Oa13 or 12-16,19; default: all that the LUT covers"},
        "--order": {
            "type": int,
            "default": 2,
            "metavar": "N",
            "help": "the order of the polynomial in ln(orbit); default: 2",
        },
        "--until-orbit": {"type": int, "metavar": "N", "help": "leave out the calibration campaigns after this orbit"},
    },
    "what is written": {
        "folder": {"nargs": "?", "metavar": "DIR", "help": "keep the synthetic files here"},
        "--output": {"metavar": "DIR", "help": "leave the source as it is, and put a corrected copy in DIR"},
        "--relative-to": {"metavar": "DIR", "help": "put each copy below --output where its source lies below DIR"},
        "--symlink": {**_SWITCH, "help": "in the copy, use symbolic links for the unchanged files"},
        "--copy": {**_SWITCH, "help": "put real files in the copy; this is the default"},
        "--dry-run": {**_SWITCH, "help": "say what would happen, and write nothing"},
        "--no-backup": {"action": "store_false", "dest": "backup", "help": "keep no originals for `restore`"},
        "--detector-index": {**_SWITCH, "help": "add the detector of each pixel"},
        "--plot": {
            "metavar": "FILE",
            "help": "draw the shifts of one product, or of many over time (.png, .svg or .pdf)",
        },
    },
    "checks": {
        "--ignore-checksum": {**_SWITCH, "help": "accept a file that was edited, and differs from its manifest"},
        "--force": {**_SWITCH, "help": "also patch a product that already follows this model, or a newer one"},
        "--strict": {**_SWITCH, "help": "fail on any warning, with nothing written"},
        "--all-files": {**_SWITCH, "help": "require every file's listed MD5, also of one that was saved again"},
        "--ignore-missing": {**_SWITCH, "help": "pass a product that lacks listed files, such as some bands"},
    },
    "many products": {
        "--jobs": {"type": int, "metavar": "N", "help": "the number of worker processes; default: one for each core"},
        "--scheduler": {"metavar": "ADDRESS", "help": "run on this dask.distributed cluster"},
    },
    "the report": {
        "--json": {**_SWITCH, "help": "print one JSON object a line"},
        "--report": {"metavar": "FILE", "help": "write the product's result here, as JSON, before the command starts"},
        "--verbose": {**_SWITCH, "help": "show every product of a batch in full"},
    },
}
_SHORT_FLAGS = {"--output": ["-o"], "--dry-run": ["-n"], "--jobs": ["-j"], "--verbose": ["-v"]}
_BAND_LIST = re.compile(r"(oa)?\d\d?([-,](oa)?\d\d?)*,?", re.IGNORECASE)
_MODEL = ("--lut", "--method", "--bands", "--platform", "--orbit")
_CHECKS = ("--ignore-checksum", "--force", "--strict")
_BATCH = ("paths", "--jobs", "--scheduler", "--json", "--verbose")


class Help(NamedTuple):
    summary: str
    writes: str
    examples: tuple[str, ...]  # each without `l1b-respec` and the command


HELP = {
    "patch": Help(
        "give products the lambda0 and FWHM of their own orbit",
        "It changes each folder or zip IN PLACE: instrument_data.nc and the manifest are\n"
        "replaced, and the originals stay as hidden files for `restore`. With --output,\n"
        "it writes a corrected copy instead.",
        ("archive/ --dry-run", "archive/", "/eodata/2021 --output corrected/ --relative-to /eodata --symlink"),
    ),
    "restore": Help(
        "undo a patch, so that products have their original bytes again",
        "It changes each folder or zip IN PLACE: the originals come back, and the hidden\nbackup is removed.",
        ("archive/ --dry-run", "PRODUCT.zip"),
    ),
    "inspect": Help(
        "show which products need the correction, and how far off they are",
        "It changes no product, and writes only the picture that --plot names.",
        ("archive/", "archive/ --bands 13-15 --plot survey.png", "- --json < list.txt"),
    ),
    "verify": Help(
        "check that products are complete and whole, and follow the model",
        "It reads every file that the manifest lists, and compares it with its MD5. A file\n"
        "of another size passes only if it decodes, and belongs to this product.\n"
        "It writes nothing. Give it the --lut that you patched with.",
        ("PRODUCT.SEN3", "chosen-bands/ --ignore-missing", "archive/ --json > record.jsonl"),
    ),
    "run": Help(
        "run a command on a temporary corrected copy",
        "The copy lies in TMPDIR, and each of its files is checked first. Write {} or\n"
        "{product} for the copy's path. What the command writes in or beside the copy is\n"
        "moved to the working directory. No shell is used. The exit status is the command's.",
        ("PRODUCT.zip -- your-l2-chain {} result.nc", "PRODUCT.SEN3 -- apptainer run -B {} chain.sif {}"),
    ),
    "table": Help(
        "write lambda0 and FWHM for each band and detector",
        "It writes the file that --output names, and changes no product.",
        (
            "PRODUCT.SEN3 -o table.nc",
            "PRODUCT.SEN3 --method stored -o own.csv",
            "--platform A --orbit 30000 --bands 13-15 -o table.csv",
        ),
    ),
    "pixels": Help(
        "write lambda0, FWHM and solar_flux for each pixel",
        "It writes the netCDF file that --output names, and changes no product.",
        ("PRODUCT.SEN3 -o pixels.nc", "PRODUCT.zip --bands 13-15 -o oxygen.nc"),
    ),
    "srf": Help(
        "write each detector's spectral response function at an orbit",
        "It writes the netCDF file that --output names, and changes no product.",
        ("PRODUCT.SEN3 --srf ESA_SRF.nc4 -o srf.nc", "--platform B --orbit 25000 --srf ESA_SRF.nc4 -o srf.nc"),
    ),
    "lut": Help(
        "fetch, describe, draw or fit the look-up tables",
        "No action changes a product.",
        ("fetch", "info"),
    ),
    "lut fetch": Help(
        "download the default LUTs",
        "It writes them to your user's cache, or to the folder in L1B_RESPEC_CACHE.",
        ("", "--platform A"),
    ),
    "lut info": Help("show which LUTs would be used", "It writes and downloads nothing.", ("", "--lut luts/ --json")),
    "lut plot": Help(
        "draw each camera's drift",
        "It writes the picture that --output names.",
        ("", "--platform B --bands 14 -o drift.pdf"),
    ),
    "lut fit": Help(
        "fit the temporal model to campaign samples",
        "It writes the LUT that --output names: one polynomial for all campaigns, by\n"
        "unweighted least squares, and a straight line for the widths. That needs two\n"
        "more campaigns than the order. The new LUT's credit line says that it is a refit.\n"
        "Its date is that of its last campaign. It is used only if --lut or\n"
        "L1B_RESPEC_LUT names it, and never from the cache.",
        ("samples.nc -o refit.nc", "samples.nc --order 3 --until-orbit 20000 -o refit.nc"),
    ),
    "demo": Help(
        "patch a synthetic product, offline, and show before and after",
        "It works in a temporary folder, or leaves its files in DIR.",
        ("", "demo/"),
    ),
}


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    parser = _parser()
    # argparse stops collecting paths at the first option, though people write `patch A --json B`.
    # Nor does it take more paths after --. So we drop the --, and put ./ before a later path that starts with -.
    split = arguments.index("--") if "--" in arguments else len(arguments)
    before, after = arguments[:split], arguments[split + 1 :]
    _refuse_stray_band(before)
    if arguments[:1] == ["run"]:
        options, rest = parser.parse_known_args(before, argparse.Namespace(chain=after))
    else:
        shielded = [os.path.join(".", word) if word.startswith("-") and word != "-" else word for word in after]
        options, rest = parser.parse_known_args(before + shielded)
    if rest and ("paths" not in options or any(word.startswith("-") and word != "-" for word in rest)):
        parser.error(as_text(f"unrecognized arguments: {' '.join(rest)}"))
    if rest:
        options.paths += rest
    return options


def options_of(arguments: argparse.Namespace, methods: tuple[str, ...] = METHODS) -> Options:
    """The checked options that concern the model and the reading of a product."""
    names = ("lut", "method", "bands", "platform", "orbit", "ignore_checksum", "force", "strict", "symlink", "copy")
    given = {name: value for name, value in vars(arguments).items() if name in names}
    return Options.parse(methods=methods, is_for_chain=arguments.command == "run", **given)


def _refuse_stray_band(arguments: list[str]) -> None:
    """argparse would take the 14 of `--bands 13 14` for a path, and a folder may well have that name."""
    for first, second, word in zip(["", *arguments], arguments, arguments[1:], strict=False):
        if (first == "--bands" or second.startswith("--bands=")) and _BAND_LIST.fullmatch(word):
            raise UsageError(
                f"--bands takes one word, so {word} would be a path",
                f"Write bands with commas, or a folder as ./{word}.",
            )


@cache
def _parser() -> argparse.ArgumentParser:
    # No abbreviations: each would become a flag that a later option must not make ambiguous.
    parser = argparse.ArgumentParser(
        prog="l1b-respec",
        description="Correct lambda0 and FWHM of Sentinel-3 OLCI L1B products for their drift in orbit.",
        epilog="Exit status: 0 success, 1 a product failed or was not found or verified, 2 wrong usage, 130 Ctrl-C.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    _add_commands(parser.add_subparsers(required=True, metavar="COMMAND"))
    return parser


def _add_commands(top: Any) -> None:
    def file(endings: str) -> dict[str, Any]:
        return {"required": True, "metavar": "FILE", "help": f"the {endings} file to write"}

    optional, as_patched = {"nargs": "?"}, {"default": None, "help": "default: what each product was patched with"}
    copies = ("--output", "--relative-to", "--symlink", "--copy")
    _add(top, "patch", *_MODEL, *copies, "--dry-run", "--no-backup", *_CHECKS, *_BATCH)
    _add(top, "restore", "--dry-run", *_BATCH)
    _add(top, "inspect", *_MODEL, "--ignore-checksum", "--plot", *_BATCH)
    _add(
        top,
        "verify",
        *_MODEL,
        "--all-files",
        "--ignore-missing",
        "--strict",
        *_BATCH,
        method=as_patched,
        bands=as_patched,
    )
    level_1b = {"help": "an OLCI L1B product, in any form"}
    run = _add(top, "run", *_MODEL, "--symlink", "--copy", *_CHECKS, "--report", product=level_1b)
    run.usage = "%(prog)s PRODUCT [options] -- COMMAND [ARG ...] {} [ARG ...]"
    or_stored = {
        "choices": PIXEL_METHODS,
        "help": "default: polynomial; stored gives the product's own values, and needs no LUT",
    }
    _add(top, "table", *_MODEL, "--strict", product=optional, method=or_stored, output=file(".nc or .csv"))
    _add(top, "pixels", "product", *_MODEL, "--detector-index", "--strict", method=or_stored, output=file(".nc"))
    _add(top, "srf", "--srf", *_MODEL, "--strict", product=optional, output=file(".nc"))

    lut = _add(top, "lut").add_subparsers(required=True, metavar="ACTION")
    only_one, band = (
        {"help": "only this satellite's LUT"},
        {"metavar": "BAND", "help": "the band to draw; default: Oa13"},
    )
    picture = {"default": "drift.png", "metavar": "FILE", "help": ".png, .svg or .pdf; default: drift.png"}
    _add(lut, "lut fetch", "--json", platform=only_one)
    _add(lut, "lut info", "--json", platform=only_one, lut={"help": "a LUT, or a folder of them; may be repeated"})
    _add(lut, "lut plot", "--lut", platform=only_one, bands=band, output=picture)
    _add(lut, "lut fit", "samples", "--order", "--until-orbit", output=file(".nc"))
    _add(top, "demo", "folder")


def _add(commands: Any, command: str, *options: str, **changed: dict[str, Any]) -> argparse.ArgumentParser:
    """A command with these `options`, and with those in `changed`, whose usual settings are overridden."""
    summary, writes, examples = HELP[command]
    parser: argparse.ArgumentParser = commands.add_parser(
        command.split()[-1],
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.\n\n{writes}",
        epilog="\n  ".join(["examples:", *(f"l1b-respec {command} {example}".rstrip() for example in examples)]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(command=command)
    for heading, members in _GROUPS.items():
        group = parser.add_argument_group(heading)  # --help leaves out an empty one
        for name in (name for name in members if name in options or name.lstrip("-") in changed):
            group.add_argument(*_SHORT_FLAGS.get(name, ()), name, **members[name] | changed.get(name.lstrip("-"), {}))
    return parser
