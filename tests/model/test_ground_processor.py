"""Values from operational OLCI-B products decide whether a product needs the correction."""

import pytest
from reference_data.real_values import ground_values
from support import contents, edit_manifest, editing, set_orbit

import l1b_respec as respec

# Whether the ground processor applied a temporal model, as the products' processing dates say.
PRODUCTS = {"20231214": False, "20240806": True, "20221216": True, "20251106": True, "20260527": True}


@pytest.mark.parametrize(("date", "corrected"), PRODUCTS.items())
@pytest.mark.reads("ground/*.json")
def test_operational_values_under_collection_003(date, corrected, real, data):
    values = ground_values(date).query("variable != 'solar_flux'")
    product, lut = real("B-EFR"), data / "lut"
    set_orbit(product, values.orbit.iloc[0])
    edit_manifest(product, "Collection>002", "Collection>003")
    with editing(product) as file:
        for name, rows in values.groupby("variable"):
            file[name][:] = -1
            for row in rows.itertuples():
                file[name][row.band - 1, row.detector] = row.value
    before = contents(product)
    assert respec.inspect(product, lut=lut).follows_model is corrected
    result = respec.patch(product, lut=lut)
    assert (result.status, result.warnings) == ("skipped" if corrected else "patched", [])
    assert (contents(product) == before) is corrected
    assert respec.verify(product, lut=lut, strict=True, ignore_missing=True).status == "verified"
