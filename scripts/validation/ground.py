"""The model against values that the operational ground processor wrote."""

import numpy as np
import pandas as pd

from .inputs import DATA, markdown, mirrored, model, rms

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


def agreement(date: str) -> dict[str, float]:
    """A value matches if some detector near the estimated one has it."""
    rows = pd.read_csv(DATA / "ground" / "S3B_pixel_values.csv")
    rows = rows[rows["product"].str.contains(date) & (rows["variable"] == "lambda0")]
    orbit, values = rows["orbit"].iloc[0], rows["value"].to_numpy()
    bands, detectors = rows["band"].to_numpy() - 1, rows["detector_estimated"].to_numpy()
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


def row_table() -> str:
    """Whole rows of a fixed table show the order within cameras, once each camera's mean is removed."""
    centres, rows = model("B", 5130)["lambda0"].values.astype("f8"), []
    for name, row in sorted(np.load(DATA / "ground" / "S3B_002_orbit5130_rows.npz").items()):
        if name.startswith("lambda0"):
            own = centres[int(name[-2:]) - 1]
            misfits = [(row - table).reshape(5, 740) for table in (own, own[mirrored(np.arange(3700))])]
            rows.append((name[-4:], *(f"{rms(each - each.mean(axis=1, keepdims=True)):.3f}" for each in misfits)))
    return markdown(["band", "rms, nm", "control: mirrored"], rows)
