"""The decision for every state, on plain data: no file is involved."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from l1b_respec._core.instrument import ALL_BANDS, APPROXIMATE_CENTRES
from l1b_respec._formats.product import Interruption, Product, Scene, State
from l1b_respec._formats.provenance import Provenance
from l1b_respec._model.lut import Lut, model_at
from l1b_respec._operations.decision import decide
from l1b_respec._operations.options import Options

CENTRES = np.repeat(np.array(APPROXIMATE_CENTRES, "f4")[:, None], 3700, axis=1)
WIDTHS = np.full_like(CENTRES, 10)
LUT = Lut(
    Path("lut.nc"), "sha", "A", ALL_BANDS, None, "", True, {"lambda0": CENTRES[None], "FWHM": WIDTHS[None]}, {}, None,
    (400, 40000), {},
)  # fmt: skip


def tables(offset):
    return {"lambda0": CENTRES + np.float32(offset), "FWHM": WIDTHS}


def backup(offset=0.25, tables_fault=None, restore_fault=None):
    return SimpleNamespace(
        tables=tables(offset), tables_fault=tables_fault, restore_fault=restore_fault or tables_fault
    )


def patched(sha="sha", bands=ALL_BANDS, **more):
    return {"offset": 0, "provenance": Provenance("lut.nc", sha, "", "polynomial", 9000, bands, "md5"), **more}


def stopped(work, leads_to, **more):
    return {"interruption": Interruption(work, leads_to), **more}


ORIGINAL, PATCHED, INTERRUPTED, AGAIN, EDITED = State
DAMAGED = backup(tables_fault="the backup is damaged")
# The state, the product's other facts and the options; then the action, the status, and words that the report has.
CASES = [
    (ORIGINAL, {}, "WRITE", "patched", None),
    (ORIGINAL, {"offset": 0.04}, "LEAVE", "skipped", "--force patches it"),
    (ORIGINAL, {"offset": 0.04, "force": True}, "WRITE", "patched", None),
    (ORIGINAL, {"offset": 2.5}, "REFUSE", "failed", "no drift explains"),
    (ORIGINAL, {"offset": np.nan}, "REFUSE", "failed", "nothing but fill"),
    (ORIGINAL, {"orbit": 43000}, "WRITE", "patched", "past the last campaign"),
    (ORIGINAL, {"orbit": 43000, "offset": 0.04}, "LEAVE", "skipped", "its own table is already"),
    (ORIGINAL, {"orbit": 50000}, "LEAVE", "skipped", "a newer model"),
    (ORIGINAL, {"orbit": 50000, "force": True}, "WRITE", "patched", "past the last campaign"),
    (ORIGINAL, {"orbit": 50000, "offset": 2.5}, "REFUSE", "failed", "no drift explains"),
    (AGAIN, {"backup": DAMAGED}, "WRITE", "patched", "old backup is dropped"),
    (AGAIN, {"backup": DAMAGED, "offset": 0.04}, "LEAVE", "skipped", "its own table is already"),
    (PATCHED, patched(backup=backup()), "LEAVE", "unchanged", None),
    (PATCHED, patched(), "LEAVE", "unchanged", None),
    (PATCHED, patched("other", backup=backup()), "WRITE_FROM_BACKUP", "patched", None),
    (PATCHED, patched("other", backup=backup(0.04)), "WRITE_FROM_BACKUP", "patched", None),
    (PATCHED, patched("other", backup=backup(0.04), force=True), "WRITE_FROM_BACKUP", "patched", None),
    (PATCHED, patched("other", backup=backup(2.5)), "REFUSE", "failed", "no drift explains"),
    (PATCHED, patched("other", backup=DAMAGED), "WRITE", "patched", "the backup is damaged"),
    (PATCHED, patched("other"), "WRITE", "patched", "cannot bring the original back"),
    (PATCHED, patched("other", keep_backup=False), "WRITE", "patched", None),
    (PATCHED, patched("other", can_be_restored=False), "WRITE", "patched", None),
    (PATCHED, patched(bands=(13,), orbit=50000, backup=backup()), "LEAVE", "skipped", "a newer model"),
    (EDITED, patched(backup=DAMAGED), "LEAVE", "unchanged", None),
    (EDITED, patched(backup=DAMAGED, offset=0.001), "WRITE", "patched", "cannot bring the original back"),
    (EDITED, patched(backup=DAMAGED, matches_manifest=False), "LEAVE", "unchanged", None),
    (EDITED, patched(backup=DAMAGED, matches_manifest=False, offset=0.001), "REFUSE", "failed", "--ignore-checksum"),
    (EDITED, patched("other", backup=backup(0.04, restore_fault="edited")), "WRITE_FROM_BACKUP", "patched", None),
    (INTERRUPTED, stopped("patch", PATCHED, **patched()), "LEAVE", "patched", "finished an interrupted patch"),
    (INTERRUPTED, stopped("restore", ORIGINAL), "WRITE", "patched", "finished an interrupted restore"),
    (INTERRUPTED, stopped(None, PATCHED, **patched()), "LEAVE", "unchanged", None),
    (INTERRUPTED, stopped("restore", ORIGINAL, offset=2.5), "REFUSE", "failed", "no drift explains"),
]


def decision_for(state, offset=0.25, orbit=9000, chosen=None, force=False, keep_backup=True, **facts):
    scene = Scene("name", "OL_1_EFR", "A", orbit)
    product = Product(scene=scene, state=state, tables=tables(offset), files=None, **{"can_be_restored": True} | facts)
    return decide(product, model_at(LUT, orbit, bands=chosen), Options(backup=keep_backup, force=force))


@pytest.mark.parametrize(("state", "facts", "action", "status", "words"), CASES)
def test_each_state_of_a_product_gets_its_action(state, facts, action, status, words):
    decision = decision_for(state, **facts)
    assert (decision.action.name, decision.status) == (action, status)
    report = " ".join(
        [str(decision.refusal or decision.note or ""), *(warning.text for warning in decision.warnings)]
    ).strip()
    assert words in report if words else report == ""


def test_the_table_covers_every_state():
    assert {case[0] for case in CASES} == set(State)
