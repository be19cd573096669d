"""Shares products out among workers."""

import math

from .._storage.discovery import Target

# Starting a worker costs about as much as patching this many products in place.
PRODUCTS_PER_WORKER = 32


def split(targets: list[Target], workers: int, longest: int) -> list[list[Target]]:
    """Chunks that shrink towards the end, so that the workers finish together."""
    chunks, start = [], 0
    while left := len(targets) - start:
        size = min(longest, math.ceil(left / (2 * workers)))
        chunks.append(targets[start : start + size])
        start += size
    return chunks
