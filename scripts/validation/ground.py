"""The model against values that the operational ground processor wrote."""

import numpy as np
from reference_data.real_values import fixed_tables, ground_values

from .inputs import markdown, mirrored, model, rms

DETECTOR_UNCERTAINTY = 12
WRONG_BY_ORBITS = 100
# By the date of the observation. The collection is not in the file.
PRODUCTS = {
    "20231214": "L1B of 2023-12-14, collection 003",
    "20240806": "L2 of 2024-08-06, collection 003",
    "20221216": "L2 of 2022-12-16, reprocessed as 004",
    "20251106": "L1B of 2025-11-06, collection 004",
    "20260527": "L2 of 2026-05-27, collection 003",
}
OLCI_A_PRODUCTS = {"20180608": "L1B of 2018-06-08, collection 002", "20200101": "L2 of 2020-01-01, reprocessed as 004"}


def agreement(date: str) -> dict[str, float]:
    """A value matches if some detector near the estimated one has it."""
    rows = ground_values(date).query("variable == 'lambda0'")
    orbit, values = rows["orbit"].iloc[0], rows["value"].to_numpy()
    bands, detectors = rows["band"].to_numpy() - 1, rows["detector"].to_numpy()
    right, wrong = (model("B", each)["lambda0"].values.astype("f8") for each in (orbit, orbit + WRONG_BY_ORBITS))
    near = np.clip(detectors[:, None] + np.arange(-DETECTOR_UNCERTAINTY, DETECTOR_UNCERTAINTY + 1), 0, 3699)

    def matches(table: np.ndarray) -> int:
        # The file has the digits of a float32, so equality means the same float32.
        return int((table[bands[:, None], near] == values.astype("f4")[:, None]).any(axis=1).sum())

    return {
        "values": len(values),
        "rms": rms(values - right[bands, detectors]),
        "largest": np.abs(values - right[bands, detectors]).max(),
        "mirrored": rms(values - right[bands, mirrored(detectors)]),
        "matches": matches(right),
        "wrong orbit": matches(wrong),
    }


def pixel_table() -> str:
    header = [
        "OLCI-B product",
        "rms (largest), nm",
        "equal to the bit",
        "control: orbit + 100",
        "control: mirrored, rms",
    ]
    found = {name: agreement(date) for date, name in PRODUCTS.items()}
    rows = (
        (
            name,
            f"{each['rms']:.3f} ({each['largest']:.3f})",
            f"{each['matches']} of {each['values']}",
            f"{each['wrong orbit']} of {each['values']}",
            f"{each['mirrored']:.2f}",
        )
        for name, each in found.items()
    )
    return markdown(header, rows)


def olci_a_misfits(date: str, quantity: str) -> dict[str, float]:
    """The rms distance of a product's values from each table, in nm."""
    rows = ground_values(date).query("variable == @quantity")
    bands, detectors = rows["band"].to_numpy() - 1, rows["detector"].to_numpy()
    modelled = model("A", rows["orbit"].iloc[0])[quantity].values
    tables = {
        "model": modelled[bands, detectors],
        "fixed table": fixed_tables("A 002")[quantity][bands, detectors],
        "control: mirrored model": modelled[bands, mirrored(detectors)],
    }
    return {name: rms(rows["value"].to_numpy() - values) for name, values in tables.items()}


def olci_a_table() -> str:
    rows = []
    for date, product in OLCI_A_PRODUCTS.items():
        centres, widths = (olci_a_misfits(date, quantity) for quantity in ("lambda0", "FWHM"))
        rows.append((product, *(f"{centres[name]:.3f} / {widths[name]:.3f}" for name in centres)))
    return markdown(["OLCI-A, nm rms of `lambda0` / `FWHM`", *centres], rows)


def whole_table() -> str:
    """OLCI-B's distributed table against the model at its orbit. The smile shows the order within the cameras."""
    centres, fixed = model("B", 4401)["lambda0"].values.astype("f8"), fixed_tables("B 002")["lambda0"]
    misfits = [(fixed - table).reshape(21, 5, 740) for table in (centres, centres[:, mirrored(np.arange(3700))])]
    rows = {"as they are": misfits, "less each camera's mean": [m - m.mean(axis=2, keepdims=True) for m in misfits]}
    cells = ((name, *(f"{rms(misfit):.3f}" for misfit in pair)) for name, pair in rows.items())
    return markdown(["21 bands, 3,700 detectors", "rms, nm", "control: mirrored"], cells)
