"""A lazy dataset gives the values of the product that was opened, or a clear error."""

import itertools
import pickle
import shutil

import netCDF4
import numpy as np
import pytest
from support import DATA, edit_manifest, editing, table, zip_up
from synthetic_exports import FORMS, read_safe, write

import l1b_respec as respec


def opened(path):
    return respec.open_pixels(path, bands=13, method="stored").lambda0[0]


def due(product):
    index = read_safe(product)[1]
    return np.where(index < 0, np.nan, table(product)[12, index])


def shift_the_index(file):
    file["detector_index"][:] = np.roll(file["detector_index"][:], 7, axis=1)


def assert_gone(lazy):
    with pytest.raises(respec.ProductError, match="removed, replaced or edited") as raised:
        lazy.compute()
    assert raised.value.kind == "not_found"


@pytest.mark.slow
def test_neither_a_patch_nor_a_restore_disturbs_it(product, lut, other_lut):
    steps = [
        lambda: respec.patch(product, lut=lut, bands=13),
        lambda: respec.patch(product, lut=other_lut),
        lambda: respec.restore(product),
        lambda: respec.patch(product, lut=lut, backup=False),
        lambda: respec.patch(product, lut=other_lut, backup=False),
    ]
    earlier = []
    for step in steps:
        earlier.append((pickle.loads(pickle.dumps(opened(product))), due(product)))
        step()
        for lazy, values in earlier:
            np.testing.assert_array_equal(lazy, values)


@pytest.mark.parametrize(("is_patched", "is_resealed"), list(itertools.product([False, True], repeat=2)))
def test_another_index_in_its_place_is_refused(is_patched, is_resealed, product, lut):
    if is_patched:
        respec.patch(product, lut=lut)
    lazy = opened(product)
    with editing(product) if is_resealed else netCDF4.Dataset(product / DATA, "r+") as file:
        shift_the_index(file)
    assert_gone(lazy)


def test_two_subsets_of_one_patched_scene_are_told_apart(product, lut):
    respec.patch(product, lut=lut, backup=False)
    lazy = opened(product)
    with editing(product) as file:
        shift_the_index(file)
    edit_manifest(product, r'(ID="Oa01.*?"MD5">)\w+', r"\g<1>" + "0" * 32)  # a cutter writes new checksums
    assert_gone(lazy)


def test_after_a_corrected_block(product, lut):
    with respec.corrected(product, lut=lut) as copy:
        lazy = opened(copy)
    assert_gone(lazy)


@pytest.mark.parametrize("form", ["zip", "tar", *FORMS])
def test_every_other_form_keeps_its_values(form, product, tmp_path):
    def save():
        shutil.rmtree(folder := tmp_path / "work", ignore_errors=True)
        folder.mkdir()
        if form in FORMS:
            return write(form, folder, product)
        return zip_up(product, folder / "p.zip") if form == "zip" else shutil.make_archive(folder / "p", form, product)

    lazy, values = opened(save()), due(product)
    with editing(product) as file:
        shift_the_index(file)
    save()
    np.testing.assert_array_equal(lazy, values)
    shutil.rmtree(tmp_path / "work")
    np.testing.assert_array_equal(lazy, values)
