"""Threads, and Ctrl-C and the garbage collector, which strike between any two instructions, inside netCDF4 too."""

import pytest
from support import DATA, contents, python, table

import l1b_respec as respec

pytestmark = pytest.mark.posix

RANDOM_INTERRUPTS = """
import random, signal, sys, time
import l1b_respec
from l1b_respec._core.ctrl_c import repeat_if_dropped

sys.unraisablehook = repeat_if_dropped
signal.signal(signal.SIGALRM, lambda *details: signal.getsignal(signal.SIGINT)(*details))
product, lut = sys.argv[1:]
l1b_respec.patch(product, lut=lut)
moments, heard = random.Random(1), 0
for _ in range(150):
    l1b_respec.restore(product)
    try:
        signal.setitimer(signal.ITIMER_REAL, moments.uniform(0.001, 0.03))
        l1b_respec.patch(product, lut=lut)
        for _ in range(500):
            time.sleep(0.01)
    except KeyboardInterrupt:
        heard += 1
print(heard)
"""

INTERRUPTED_FINALISER = """
import signal, time, weakref
import l1b_respec._cli.entry as cli

def main(environment):
    try:
        weakref.finalize(set(), signal.raise_signal, signal.SIGINT)
        for _ in range(500):
            time.sleep(0.01)
    except KeyboardInterrupt:
        return 130
    return 0

cli.main = main
cli.program()
"""

DATASET_IN_A_CYCLE = """
import faulthandler, gc, pathlib, sys
import xarray as xr, l1b_respec

product, lut = sys.argv[1:]
faulthandler.dump_traceback_later(100, exit=True)
image = pathlib.Path(product, "qualityFlags.nc").read_bytes()
for threshold in (10**9, *range(50, 2000, 150)):
    gc.collect()
    gc.set_threshold(10**9)
    cycle = [xr.open_dataset(image, engine="netcdf4")]
    cycle.append(cycle)
    del cycle
    gc.set_threshold(gc.get_count()[0] + threshold)
    try:
        l1b_respec.patch(product, lut=lut, ignore_checksum=True)
    except l1b_respec.ProductError as error:
        print("damaged" in str(error))
"""

NO_THREADS = """
import sys, threading
import l1b_respec

product, lut = sys.argv[1:]
threading.stack_size(2**60)  # more than any address space holds
try:
    threading.Thread().start()
except RuntimeError:
    print(l1b_respec.patch(product, lut=lut).status)
"""


@pytest.mark.slow
def test_ctrl_c_is_heard_at_any_moment(product, lut):
    before = contents(product)
    run = python(RANDOM_INTERRUPTS, product, lut)
    assert (run.status, run.out) == (0, "150\n")
    respec.restore(product)
    assert contents(product) == before


def test_the_command_hears_a_ctrl_c_in_a_finaliser():
    assert python(INTERRUPTED_FINALISER).status == 130


@pytest.mark.newest
@pytest.mark.slow
def test_a_damaged_product_beside_an_unclosed_dataset_is_no_deadlock(product, lut):
    (product / DATA).write_bytes((product / DATA).read_bytes()[:-500])
    run = python(DATASET_IN_A_CYCLE, product, lut)
    assert (run.status, run.out) == (0, "True\n" * 14)


@pytest.mark.linux
@pytest.mark.slow
def test_a_process_that_may_start_no_thread_writes_the_same_values(product, lut):
    respec.patch(product, lut=lut)
    expected = table(product)
    respec.restore(product)
    run = python(NO_THREADS, product, lut)
    assert (run.status, run.out) == (0, "patched\n")
    assert (table(product) == expected).all()
    assert respec.verify(product, lut=lut, all_files=True).status == "verified"
