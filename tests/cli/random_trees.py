"""Random trees of synthetic products, and a reading of their files that uses none of the code under test."""

import io
import shutil
import tarfile
import zipfile
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr
from reference import expected
from support import DATA, MANIFEST, edit_manifest, editing, md5, zip_up
from synthetic_exports import write as write_export

ORBIT = 30000
EXPORT_BANDS = (12, 13, 21)
PRODUCT_NAME = "S3A_OL_1_EFR____20200101T000000_20200101T000300_20200102T000000_0179_053_173_1980_LN1_O_NT_002"


@dataclass
class Item:
    """Something that must get exactly one result."""

    path: Path
    kind: str  # folder, zip, stored, tar, export; twin, other, merged, unsearched, broken
    came_corrected: bool = False
    lacks_a_file: bool = False

    def files(self, path=None):
        """The bytes of each file of a product, by name."""
        path = path or self.path
        if path.is_dir():
            return {file.name: file.read_bytes() for file in path.iterdir() if file.is_file()}
        if self.kind in ("zip", "stored", "twin"):
            with zipfile.ZipFile(path) as archive:
                return {Path(name).name: archive.read(name) for name in archive.namelist()}
        if self.kind == "tar":
            with tarfile.open(path.parent) as archive:
                members = [each for each in archive if each.isfile() and each.name.startswith(f"{path.name}/")]
                return {Path(each.name).name: archive.extractfile(each).read() for each in members}
        return {DATA: path.read_bytes()}

    def checksum(self):
        if self.kind not in ("folder", "tar"):
            return md5(self.path.read_bytes()) if self.path.is_file() else None
        return {name: md5(content) for name, content in self.files().items()}

    def bands_on_model(self, model, path=None):
        """The bands whose lambda0 is the model's."""
        with netCDF4.Dataset("image", memory=self.files(path)[DATA]) as file:
            if self.kind != "export":
                return {
                    band for band in range(1, 22) if np.abs(file["lambda0"][band - 1] - model[band - 1]).max() < 1e-4
                }
            index = file["detector_index"][:].filled(0)
            misfits = {band: file[f"lambda0_band_{band}"][:] - model[band - 1, index] for band in EXPORT_BANDS}
            return {band for band, misfit in misfits.items() if np.abs(misfit).max() < 1e-4}


class Tree:
    def __init__(self, random, root, pristine, lut):
        self.random, self.root, self.pristine, self.lut = random, root, pristine, lut
        self.items, self.count = [], 0
        self.foreign = []  # folders that hold only other programs' files, or such files themselves
        makers = [getattr(self, name) for name in dir(self) if name.startswith("add_")]
        second_parties = [getattr(self, name) for name in dir(self) if name.startswith("share_with_")]
        for make in [self.add_folder, *random.sample(makers, 8), *random.sample(second_parties, 4)]:
            self.count += 1
            place = root.joinpath(*random.choices(["2021", "été", "a b"], k=random.randrange(3)), f"{self.count}")
            place.mkdir(parents=True)
            make(place)

    def product(self, parent, *, may_be_renamed=True):
        """A product with a name of its own, in one of its states. Returns its folder and those facts."""
        self.count += 1
        name = self.pristine.name.replace("_0000_", f"_{self.count:04d}_")
        folder = parent / (f"scene {self.count}" if may_be_renamed and self.random.random() < 0.3 else name)
        folder.mkdir(parents=True)
        for file in (DATA, MANIFEST, "Oa01_radiance.nc", "qualityFlags.nc"):
            shutil.copyfile(self.pristine / file, folder / file)
        edit_manifest(folder, self.pristine.name, name)
        edit_manifest(folder, r'<dataObject ID="(?!instrumentData|Oa01|quality)\w+">.*?</dataObject>', "")
        came_corrected, lacks_a_file = (self.random.random() < 0.2 for _ in range(2))
        if came_corrected:
            with editing(folder) as file:
                for table in ("lambda0", "FWHM"):
                    file[table][:] = expected(self.lut, ORBIT, table)
        if lacks_a_file:
            (folder / "qualityFlags.nc").unlink()
        return folder, (came_corrected, lacks_a_file)

    def elsewhere(self):
        return self.product(self.root.with_name("elsewhere"), may_be_renamed=False)

    def note(self, path, kind, facts=()):
        self.items.append(Item(path, kind, *facts))
        return path

    def add_folder(self, place):
        folder, facts = self.product(place)
        return self.note(folder, "folder", facts)

    def add_zip(self, place):
        folder, facts = self.elsewhere()
        self.note(zip_up(folder, place / self.random.choice([f"{folder.name}.zip", "$value"])), "zip", facts)

    def add_twins(self, place):
        folder, facts = self.product(place, may_be_renamed=False)
        self.note(folder, "folder", facts)
        self.note(zip_up(folder, folder.with_suffix(".zip")), "twin")

    def add_order(self, place):
        with tarfile.open(place / "order.tar", "w") as archive:
            for folder, facts in (self.elsewhere(), self.elsewhere()):
                archive.add(folder, folder.name)
                self.note(place / "order.tar" / folder.name, "tar", facts)

    def add_export(self, place):
        name = f"S3A_OL_1_EFR_{self.count}"
        self.note(write_export("beam", place, self.pristine, name=name, bands=EXPORT_BANDS, metadata=False), "export")

    def add_export_in_a_product(self, place):
        self.add_export(self.add_folder(place))

    def add_linked_product(self, place):
        folder, facts = self.elsewhere()
        (place / "link").symlink_to(folder)
        self.note(place / "link", "folder", facts)

    def add_second_ways(self, place):
        (place / "zz alias").symlink_to(self.add_folder(place))
        (place / "zz loop").symlink_to(self.root)

    def add_link_in_a_product(self, place):
        self.note(self.add_folder(place) / "neighbour", "unsearched").symlink_to(self.elsewhere()[0])

    def add_dangling_link(self, place):
        self.note(place / "2019", "unsearched").symlink_to(place / "unmounted")

    def add_loose_files(self, place):
        folder, facts = self.elsewhere()
        for name in (DATA, MANIFEST):
            shutil.copyfile(folder / name, place / name)
        self.note(place, "folder", (facts[0], True))
        self.add_linked_product(place)

    def add_level2(self, place):
        edit_manifest(self.note(self.product(place)[0], "other"), "productType>OL_1_EFR", "productType>OL_2_WFR")

    def add_merged_file(self, place):
        table = xr.Dataset({"lambda0": (("bands", "detectors"), np.ones((21, 3700), "f4"))})
        table.to_netcdf(self.note(place / "lake.nc", "merged"))

    def add_broken_download(self, place):
        zipped = zip_up(self.elsewhere()[0], io.BytesIO()).getvalue()
        forms = [(".zip", zipped[:9000]), (".zip.part", zipped), (".zip", b"<html>Log in</html>"), (".SEN3.zip", b"")]
        ending, content = self.random.choice(forms)
        self.note(place / (PRODUCT_NAME + ending), "broken").write_bytes(content)

    def add_broken_folder(self, place):
        file = self.note(self.product(place)[0], "broken") / self.random.choice([DATA, MANIFEST])
        file.write_bytes(file.read_bytes()[:900]) if self.random.random() < 0.5 else file.unlink()

    def add_litter(self, place):
        for name in ("Thumbs.db", f"{PRODUCT_NAME}.zip.md5", f"__MACOSX/{PRODUCT_NAME}.SEN3/._{MANIFEST}", "log.txt"):
            (place / name).parent.mkdir(parents=True, exist_ok=True)
            (place / name).write_text("x")

    def foreign_state(self):
        """Each file of another program: where it links to, its inode, its number of links and its checksum."""
        paths = [each for path in self.foreign for each in (path, *path.rglob("*")) if not each.is_dir()]
        return {
            path: (path.resolve(), path.lstat().st_ino, path.stat().st_nlink, md5(path.read_bytes())) for path in paths
        }

    def share_with_a_downloader(self, place):
        zipped = self.note(zip_up(self.elsewhere()[0], place / f"{PRODUCT_NAME}.zip"), "broken")
        Path(f"{zipped}{self.random.choice(['.aria2', '.st', '.lftp-pget-status'])}").write_text("x")
        self.foreign.append(place)

    def share_with_rclone(self, place):
        self.note(zip_up(self.elsewhere()[0], place / f"{PRODUCT_NAME[:86]}.5c1e77a0.partial"), "broken")
        self.foreign.append(place)

    def share_with_a_version_store(self, place):
        folder, facts = self.elsewhere()
        (store := self.root / ".store" / f"{self.count}").mkdir(parents=True)
        zip_up(folder, store / "3fa9c1").chmod(0o444)
        self.note(place / f"{folder.name}.zip", "stored", facts).symlink_to(store / "3fa9c1")
        self.foreign += [place, store]

    def share_with_a_user(self, place):
        folder, facts = self.elsewhere()
        shutil.copytree(folder, self.note(place, "folder", facts), dirs_exist_ok=True)
        (place / "thesis").mkdir()
        for path in (place / "thesis" / "draft.txt", place / "notes.txt"):
            path.write_text("mine")
            self.foreign.append(path)

    def share_with_a_chain(self, place):
        xr.Dataset({"chlorophyll": ("x", np.ones(9))}).to_netcdf(place / "result.nc")
        self.note(place / "half written.nc", "unsearched").write_bytes((place / "result.nc").read_bytes()[:900])
        self.foreign.append(place)

    def share_with_a_catalogue(self, place):
        folder, facts = self.elsewhere()
        self.note(zip_up(folder, place / f"{folder.stem}.zip"), "zip", facts)
        (description := place / f"{folder.stem}.xml").write_text('<?xml version="1.0"?><scene/>')
        self.foreign.append(description)
