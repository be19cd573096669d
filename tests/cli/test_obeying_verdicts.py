"""A script that obeys the manual's table of errors to the letter loses nothing, and ends with sound products."""

import os
import re
import shutil
from pathlib import Path
from random import Random

import pytest
from random_trees import PRODUCT_NAME, Tree
from reference import real_lut
from support import DATA, MANIFEST, cli, contents, zip_up
from synthetic_exports import write

import l1b_respec as respec

pytestmark = pytest.mark.posix
ROUNDS = 3  # the manual says that retries need a limit


def remove(path):
    shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()


def obey(paths, lut, fetch, output):
    """Run each command on the paths, and do what each kind of error asks. Returns the paths that were replaced."""
    replaced = set()
    for command in [["inspect"], ["restore"], ["patch"], ["verify"]] * ROUNDS:
        options = ["--json", "--jobs", 1, *([] if command == ["restore"] else ["--lut", lut])]
        for row in cli(*command, *paths(), *options).rows:
            path, kind = Path(row["path"]), row["error_kind"]
            assert kind not in ("in_the_way", "system", "unexpected"), row  # nothing here is in the way
            if kind == "damaged":
                remove(path)
                fetch(path)
                replaced.add(path)
            elif kind in ("not_corrected", "needs_output"):
                cli("patch", path, "--lut", lut) if kind == "not_corrected" else copy(path, lut, output)
    return replaced


def copy(path, lut, output):
    """Make corrected copies, and remove each obstacle that the manual lets us remove."""
    for row in cli("patch", path, "--lut", lut, "--output", output, "--json", "--jobs", 1).rows:
        if row["error_kind"] == "in_the_way":
            remove(Path(re.search(rf"({re.escape(str(output))}.*) already exists", row["error"])[1]))
            assert cli("patch", row["path"], "--lut", lut, "--output", output).status == 0


class Neighbourhood(Tree):
    """A random tree, with all that a careless verdict would make a script remove, or start a chain on."""

    def __init__(self, random, root, pristine, lut):
        super().__init__(random, root, pristine, lut)
        self.kept = []  # what must not change in any way
        for name in [name for name in dir(self) if name.startswith("beside_")]:
            (place := random.choice([root, root / "été"]) / name).mkdir(parents=True)
            getattr(self, name)(place)

    def keep(self, path, text="mine"):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        self.kept.append(path)

    def beside_stray_files(self, place):
        folder = self.add_folder(place)
        for name in self.random.choice([[MANIFEST], [DATA], ["Oa01_radiance.nc", "qualityFlags.nc"]]):
            self.kept.append(Path(shutil.copy(self.pristine / name, place)))
        self.keep(place / "notes.txt")
        assert folder.exists()

    def beside_results(self, place):
        self.keep(place / f"{PRODUCT_NAME}.SEN3" / "chl.csv", "chl,0.3")
        self.keep(place / PRODUCT_NAME / "chl.csv", "chl,0.3")
        self.kept.append(Path(shutil.copy(self.pristine / MANIFEST, place / PRODUCT_NAME)))

    def beside_own_files(self, place):
        self.add_folder(place)
        for name, text in {"fetch.sh": "echo hello", "aoi.geojson": '{"a": 1}', "run.err": "", "README": "Hi"}.items():
            self.keep(place / name, text)
        self.keep(place / f"{PRODUCT_NAME}.manifest", (self.pristine / MANIFEST).read_text())

    def beside_a_product_without_backup(self, place):
        folder = self.product(place)[0]
        respec.patch(folder, lut=self.lut, backup=False, force=True)
        self.kept += list(folder.iterdir())

    def beside_links_to_a_lost_mount(self, place):
        folder = self.elsewhere()[0]
        copy = respec.patch(folder, lut=self.lut, output=place, symlink=True, force=True).output
        shutil.rmtree(folder)
        respec.restore(copy)
        self.links = {path: os.readlink(path) for path in copy.iterdir() if path.is_symlink()}

    def beside_a_thesis(self, place):
        folder = self.elsewhere()[0]
        (folder / DATA).write_bytes((folder / DATA).read_bytes()[:900])
        shutil.copytree(folder, place, dirs_exist_ok=True)
        self.keep(place / "thesis.tex")
        self.kept.append(zip_up(folder, place.with_name("backup.zip"), extra={"thesis.tex": "mine"}))

    def beside_results_in_a_broken_product(self, place):
        folder = self.product(place, may_be_renamed=False)[0]
        os.truncate(folder / DATA, 900)
        self.keep(folder / self.random.choice(["L2/chl.tif", "chl.csv"]))

    def beside_a_cut_band(self, place):
        band = self.note(self.product(place)[0], "broken") / "Oa01_radiance.nc"
        os.truncate(band, band.stat().st_size // 2)

    def beside_downloads(self, place):
        self.kept.append(zip_up(self.elsewhere()[0], place / f"{PRODUCT_NAME}.zip.6eF5b5da"))
        folder = self.product(place)[0]
        (folder / DATA).rename(folder / f"{DATA}.24cf40cb.partial")
        self.kept += list(folder.iterdir())

    def is_being_fetched(self, item):
        return item.path.name.endswith((".part", ".partial")) or item.path.parent in self.foreign

    def fetch(self, path):
        folder = self.elsewhere()[0]
        zip_up(folder, path) if path.suffix == ".zip" else shutil.copytree(folder, path)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(2, 6))])
@pytest.mark.slow
def test_no_sound_file_is_lost_and_every_broken_product_is_replaced(seed, pristine, lut, tmp_path):
    tree = Neighbourhood(Random(seed), tmp_path / "data" / "tree", pristine, lut)
    broken = {item.path for item in tree.items if item.kind == "broken" and not tree.is_being_fetched(item)}
    before, foreign = contents(tmp_path / "data"), tree.foreign_state()
    kept = {path: path.read_bytes() for path in tree.kept}

    def paths():  # the tree, or what a shell makes of a pattern
        matches = [path for path in sorted(tree.root.rglob("beside_*/*")) if path.parent.name != "beside_downloads"]
        return [tree.root, *matches] if seed % 2 else [tree.root]

    assert obey(paths, lut, tree.fetch, tmp_path / "out") == broken
    assert {path: path.read_bytes() for path in tree.kept} == kept
    assert {path: os.readlink(path) for path in tree.links} == tree.links
    assert tree.foreign_state() == foreign
    assert {
        row["status"] for row in cli("verify", *broken, "--ignore-missing", "--lut", lut, "--json", "-j", 1).rows
    } == {"verified"}

    cli("restore", tree.root, "--jobs", 1)
    after = contents(tmp_path / "data")
    changed = [tmp_path / "data" / name for name in before if before[name] != after.get(name)]
    assert [path for path in changed if not any(path.is_relative_to(each) for each in broken)] == []


@pytest.mark.slow
def test_broken_copies_of_the_real_product_are_replaced_and_nothing_is_lost(
    antarctica, antarctica_zip, pristine, lut, data, tmp_path
):
    tree = Neighbourhood(Random(0), tmp_path / "data" / "tree", pristine, lut)
    (luts := tmp_path / "luts").mkdir()
    for path in (lut, real_lut(data, "B")):
        shutil.copy(path, luts)
    folder = shutil.copytree(antarctica, tree.root / "folders" / antarctica.name)
    os.truncate(folder / "Oa13_radiance.nc", 9000)
    shutil.copy(folder / MANIFEST, folder.parent)
    zipped = tree.root / antarctica_zip.name
    zipped.write_bytes(antarctica_zip.read_bytes()[:500_000])
    downloads = {
        folder: lambda: shutil.copytree(antarctica, folder),
        zipped: lambda: shutil.copy(antarctica_zip, zipped),
    }

    def fetch(path):
        downloads[path]() if path in downloads else tree.fetch(path)

    assert obey(lambda: [tree.root], luts, fetch, tmp_path / "out") >= {folder, zipped}
    assert all(path.exists() for path in (*tree.kept, folder.parent / MANIFEST))
    for path in (folder, zipped):
        result = respec.verify(path, lut=luts, all_files=True)
        assert (result.status, result.need) == ("verified", "patched")


@pytest.mark.slow
def test_no_file_is_lost_that_lies_where_a_copy_should_go(pristine, lut, tmp_path):
    mount, output = tmp_path / "mount", tmp_path / "out"
    products = {name: shutil.copytree(pristine, mount / f"{name}.SEN3") for name in ("results", "added", "stale")}
    for site, band in (("north", 12), ("south", 13)):
        write("beam", mount / site, pristine, name="S3A_window", bands=[band])
    original = write("dimap", mount, pristine, name="S3A_original")
    shutil.copytree(mount, output, ignore=shutil.ignore_patterns("*.SEN3", "north", "south"))
    for name in ("added", "stale"):
        respec.patch(products[name], lut=lut, output=output, bands=13)
    for name in ("results", "added"):
        (output / f"{name}.SEN3").mkdir(exist_ok=True)
        (output / f"{name}.SEN3" / "chl.csv").write_text("0.3")
    for folder in products.values():
        folder.chmod(0o555)
    respec.patch(mount / "north" / "S3A_window.nc", lut=lut, output=output)
    (script := tmp_path / "chain.sh").write_text("echo mine")
    kept = {name: checksum for name, checksum in contents(tmp_path).items() if not name.startswith("out/stale")}

    assert obey(lambda: [mount, original], lut, None, output) == set()
    copy(mount, lut, output)
    assert cli("run", original, "--lut", lut, "--report", script, "--", "sh", script, "{}").status == 2
    assert contents(tmp_path).items() >= kept.items()
    assert respec.verify(output / "stale.SEN3", lut=lut).bands == list(range(1, 22))
