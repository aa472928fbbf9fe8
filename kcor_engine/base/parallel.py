"""Threads for kernels that release the GIL.

Plain threads stand in for Numba's own pool: kernels compile several times faster without it, and nothing is
left running that could deadlock after a fork.
"""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(work: Callable[[Item], Outcome], items: Iterable[Item], threads: int) -> Generator[Outcome]:
    """`map` on threads, holding only a few items at a time."""
    if threads == 1:
        yield from (work(item) for item in items)  # `map` would take a StopIteration in `work` for the end
        return
    pending: deque[Future[Outcome]] = deque()
    source = iter(items)
    with ThreadPoolExecutor(threads) as pool:
        while True:
            try:
                item = next(source)
            except StopIteration:
                break
            except Exception:
                # An earlier item's fault comes first, as it would on one thread.
                while pending:
                    yield pending.popleft().result()
                raise
            pending.append(pool.submit(work, item))
            if len(pending) > threads + 1:  # so that no thread waits while the caller uses an outcome
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


@contextmanager
def alongside(work: Callable[[], object], threads: int) -> Iterator[None]:
    """Do `work` on another thread while the block runs, or after it if there is only one."""
    if threads == 1:
        yield
        work()
        return
    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(work)
        yield
        done.result()


def in_slices(work: Callable[[int, int], object], count: int, threads: int, smallest: int = 1) -> None:
    """Call `work(start, stop)` over `range(count)`, on threads if there is enough to share."""
    step = max(smallest, -(-count // (8 * threads)))
    starts = range(0, count, step)
    if threads == 1 or len(starts) <= 1:
        work(0, count)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda start: work(start, min(start + step, count)), starts))
