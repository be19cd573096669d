"""A local worker process: it reads a job and then places from standard input, and answers each with a Result.

It ends when that input closes, so it cannot outlive a killed parent by more than one product.
"""

import _thread
import os
import pickle
import signal
import sys
from contextlib import suppress


def serve() -> None:
    busy = False
    # The parent stops us with SIGTERM. As a KeyboardInterrupt, that lets the product in hand tidy itself up.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: _thread.interrupt_main() if busy else None)
    with suppress(EOFError, OSError, KeyboardInterrupt, pickle.UnpicklingError), open(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # whatever a library prints must not get among the answers
        job, answer = pickle.load(sys.stdin.buffer), None
        while True:
            pickle.dump(answer, answers)
            answers.flush()
            place, busy = pickle.load(sys.stdin.buffer), True
            answer, busy = job.attempt(place), False
