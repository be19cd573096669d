"""A lazy dataset gives the values of the product that was opened, whatever becomes of it."""

import pickle
import shutil

import numpy as np
import pytest
from support import editing, table, zip_up
from synthetic_exports import FORMS, read_safe, write

import l1b_respec as respec


def opened(path):
    return respec.open_pixels(path, bands=13, method="stored").lambda0[0]


def due(product):
    index = read_safe(product)[1]
    return np.where(index < 0, np.nan, table(product)[12, index])


def shift_the_index(file):
    file["detector_index"][:] = np.roll(file["detector_index"][:], 7, axis=1)


def test_after_a_corrected_block(product, lut):
    with respec.corrected(product, lut=lut) as copy:
        lazy, values = pickle.loads(pickle.dumps(opened(copy))), due(copy)
    np.testing.assert_array_equal(lazy, values)


@pytest.mark.parametrize("form", ["folder", "zip", "tar", *FORMS])
def test_every_form_keeps_its_values(form, product, tmp_path):
    def save():
        shutil.rmtree(folder := tmp_path / "work", ignore_errors=True)
        folder.mkdir()
        if form == "folder":
            return shutil.copytree(product, folder / product.name)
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
