"""Works on the files of one product on several cores. Reading, writing and MD5 all let other threads run."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from typing import TypeVar

from .._core import progress
from .source import CountBytes, Source

Answer = TypeVar("Answer")

_MAX_THREADS = 8  # more would only wait for the largest file, which is a tenth of a product
_BYTES_PER_THREAD = 2**22  # for less, starting one takes longer than it saves
_SECONDS_BETWEEN_REPORTS = 0.1


def for_each_file(
    stage: str, source: Source, names: list[str], work: Callable[[str, CountBytes], Answer]
) -> dict[str, Answer]:
    """What `work` gives for each file. It must count the bytes that it has done, which also lets it be stopped."""
    sizes = {name: source.size(name) for name in names}
    total, done = sum(sizes.values()), dict.fromkeys(names, 0)
    threads = 1 if source.is_read_in_order else min(os.cpu_count() or 1, _MAX_THREADS, total // _BYTES_PER_THREAD)
    is_stopped = threading.Event()

    def report() -> None:
        progress.advance(stage, sum(done.values()), total)

    def work_on(name: str) -> Answer:
        def count(length: int) -> None:
            done[name] += length
            if threads < 2:
                report()
            elif is_stopped.is_set():
                raise CancelledError

        return work(name, count)

    if threads < 2:
        return {name: work_on(name) for name in names}
    with ThreadPoolExecutor(threads) as pool:
        try:
            largest_first = sorted(names, key=sizes.__getitem__, reverse=True)
            futures = {name: pool.submit(work_on, name) for name in largest_first}
            for future in futures.values():
                while wait([future], _SECONDS_BETWEEN_REPORTS).not_done:
                    report()
                future.result()
                report()
        except RuntimeError as error:
            raise OSError(f"the files cannot be read in threads ({error})") from error  # a tight ulimit
        finally:
            is_stopped.set()
            pool.shutdown(cancel_futures=True)
    return {name: futures[name].result() for name in names}
