"""Packs products into archives as orders come."""

import tarfile
import zipfile

from support import zip_up

OTHER = "S3A_OL_1_EFR____20200101T000000_20200101T000300_20200102T000000_0179_053_173_1980_LN1_O_NT_002"


def tar_up(target, *paths, mode="w"):
    with tarfile.open(target, mode) as archive:
        for path in paths:
            archive.add(path, f"order/{path.name}")
    return target


def zip_of(target, *paths, method=zipfile.ZIP_STORED):
    with zipfile.ZipFile(target, "w", method) as archive:
        for path in paths:
            for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
                archive.write(file, file.relative_to(path.parent))
    return target


def with_damaged_member(path, name):
    with zipfile.ZipFile(path) as archive:
        (info,) = (info for info in archive.infolist() if info.filename.endswith(name))
    with open(path, "r+b") as file:
        file.seek(info.header_offset + 30 + len(info.filename) + 16)
        file.write(b"\xff" * 64)
    return path


ORDERS = {
    "tar": lambda to, *products: tar_up(to, *products),
    "tar.gz": lambda to, *products: tar_up(to, *products, mode="w:gz"),
    "tar.bz2": lambda to, *products: tar_up(to, *products, mode="w:bz2"),
    "tar.xz": lambda to, *products: tar_up(to, *products, mode="w:xz"),
    "zip": zip_of,
    "zip of zips": lambda to, *products: zip_of(to, *(zip_up(p, p.with_suffix(".zip")) for p in products)),
    "tar.gz of zips": lambda to, *products: tar_up(
        to, *(zip_up(p, p.with_suffix(".zip")) for p in products), mode="w:gz"
    ),
    "tar of zips": lambda to, *products: tar_up(to, *(zip_up(p, p.with_suffix(".zip")) for p in products)),
}
