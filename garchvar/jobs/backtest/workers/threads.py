"""Waiting for several workers at once."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

#: Is given each item with its result, as soon as that is known, and from any thread.
Keep = Callable[[Any, Any], None]


def side_by_side(
    function: Callable[[Any], Any], items: Sequence[Any], keep: Keep, threads: int
) -> None:
    """Of several errors, that of the earliest item is raised, as it would be by one thread."""
    if threads == 1:
        for item in items:
            keep(item, function(item))
        return
    pool = ThreadPoolExecutor(threads)
    try:
        list(pool.map(lambda item: keep(item, function(item)), items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # closing the workers ends those that wait
