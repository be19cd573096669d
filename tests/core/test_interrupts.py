"""Threads, and Ctrl-C and the garbage collector, which strike between any two instructions, inside netCDF4 too."""

import os

import pytest
from support import contents, python

import l1b_respec as respec

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")

RANDOM_INTERRUPTS = """
import random, signal, sys, time
import l1b_respec
from l1b_respec._core.interrupts import repeat_if_dropped

sys.unraisablehook = repeat_if_dropped
signal.signal(signal.SIGALRM, lambda *details: signal.getsignal(signal.SIGINT)(*details))
product, lut = sys.argv[1:]
l1b_respec.patch(product, lut=lut)
moments, heard = random.Random(1), 0
for _ in range(300):
    l1b_respec.restore(product)
    try:
        signal.setitimer(signal.ITIMER_REAL, moments.uniform(0.001, 0.02))
        l1b_respec.patch(product, lut=lut)
        for _ in range(500):
            time.sleep(0.01)
    except KeyboardInterrupt:
        heard += 1
print(heard)
"""

INTERRUPTED_FINALISER = """
import signal, time, weakref
import l1b_respec._cli as cli

def main():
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

DATASETS_LEFT_OPEN = """
import gc, sys, threading
import netCDF4, l1b_respec

product, lut = sys.argv[1:]
threads = []
gc.callbacks.append(lambda *_: threads.append(threading.active_count()))
for threshold in range(10, 400, 10):
    gc.set_threshold(threshold)
    netCDF4.Dataset(lut)
    l1b_respec.patch(product, lut=lut)
    l1b_respec.restore(product)
print(max(threads), gc.isenabled())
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


def test_ctrl_c_is_heard_at_any_moment(product, lut):
    before = contents(product)
    run = python(RANDOM_INTERRUPTS, product, lut)
    assert (run.status, run.out) == (0, "300\n")
    respec.restore(product)
    assert contents(product) == before


def test_the_command_hears_a_ctrl_c_in_a_finaliser():
    assert python(INTERRUPTED_FINALISER).status == 130


def test_a_callers_open_datasets_are_never_collected_beside_our_thread(product, lut):
    run = python(DATASETS_LEFT_OPEN, product, lut)
    assert (run.status, run.out) == (0, "1 True\n")


def test_a_process_that_may_start_no_thread_writes_the_same_bytes(product, lut):
    respec.patch(product, lut=lut)
    expected = contents(product)
    respec.restore(product)
    run = python(NO_THREADS, product, lut)
    assert (run.status, run.out) == (0, "patched\n")
    assert contents(product) == expected
