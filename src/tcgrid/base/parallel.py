"""Runs serial kernels over pieces of work on a pool of threads, and reports progress."""

import contextlib
import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")

# Called with the name of a stage, the work done and the work in all.
Progress = Callable[[str, int, int], None]

_threads: ContextVar[int | None] = ContextVar("threads", default=None)
_progress: ContextVar[Progress | None] = ContextVar("progress", default=None)
_worker = threading.local()


@contextlib.contextmanager
def using(threads: int | None = None, progress: Progress | None = None) -> Iterator[None]:
    """Set the thread count and the progress callback for the work inside the block."""
    tokens = _threads.set(threads or _threads.get()), _progress.set(progress or _progress.get())
    try:
        yield
    finally:
        _threads.reset(tokens[0])
        _progress.reset(tokens[1])


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _threads.get() or cores or 1


def report(stage: str, done: int, total: int) -> None:
    if progress := _progress.get():
        progress(stage, done, total)


def _mark_worker() -> None:
    _worker.busy = True


def stream(
    function: Callable[[Item], Answer], items: Sequence[Item], stage: str = ""
) -> Iterator[Answer]:
    """The function's answers in order, computed a few ahead. A call from a worker stays on that
    worker."""
    threads = 1 if getattr(_worker, "busy", False) else min(thread_count(), len(items))
    # The pool lives for one call, so a forked child inherits none.
    pool = ThreadPoolExecutor(threads, initializer=_mark_worker) if threads > 1 else None
    waiting: deque[Future[Answer]] = deque()
    try:
        for done, item in enumerate(items):
            while pool and len(waiting) < 4 * threads and done + len(waiting) < len(items):
                waiting.append(pool.submit(function, items[done + len(waiting)]))
            answer = waiting.popleft().result() if pool else function(item)
            if stage:
                report(stage, done + 1, len(items))
            yield answer
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)


def each(
    function: Callable[[Item], Answer], items: Sequence[Item], stage: str = ""
) -> list[Answer]:
    return list(stream(function, items, stage))


def slices(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def shrinking(count: int, largest: int) -> list[slice]:
    """Slices that get smaller towards the end, so that all threads finish together."""
    pieces, start, threads = [], 0, thread_count()
    while start < count:
        size = min(max((count - start) // (2 * threads), largest // 32, 1), largest)
        pieces.append(slice(start, min(start + size, count)))
        start += size
    return pieces


def share(function: Callable[[Item], object], items: Sequence[Item]) -> None:
    """Call the function on every item, with this thread taking its share. For short pieces with no
    answers."""
    waiting, threads = (
        deque(items),
        1 if getattr(_worker, "busy", False) else min(thread_count(), len(items)),
    )

    def work() -> None:
        try:
            while waiting:
                try:
                    item = waiting.popleft()
                except IndexError:
                    return
                function(item)
        finally:
            waiting.clear()  # an error or Ctrl-C stops the others too

    if threads < 2:
        return work()
    with ThreadPoolExecutor(threads - 1, initializer=_mark_worker) as pool:
        others = [pool.submit(work) for _ in range(threads - 1)]
        work()
        for other in others:
            other.result()


@functools.cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()  # finding them takes milliseconds


def serial_algebra() -> contextlib.AbstractContextManager[object]:
    """Keep matrix products on the calling thread, for work whose pieces already fill the cores."""
    return _libraries().limit(limits=1, user_api="blas")
