"""Runs tiles of work on Dask distributed. Each worker opens the terrain itself, and reads only its
own windows."""

import asyncio
import concurrent.futures
import contextlib
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from tcgrid._version import __version__
from tcgrid.base import parallel
from tcgrid.base.errors import InputError, announce
from tcgrid.io.dems import chunked
from tcgrid.io.dems.opening import reopened
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.checks.dems import tell_repairs

_opened: dict[str, TerrainModel] = {}  # on a worker: the terrain of the latest run
_opening = threading.Lock()


def _work(
    run: str,
    version: str,
    reopen: dict[str, Any],
    threads: int | None,
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
) -> tuple[Any, dict[str, float | None]]:
    from distributed import get_worker, secede

    if version != __version__:
        raise InputError(
            f"--scheduler: a worker has tcgrid {__version__}, but the program that started the "
            f"run has {version}. Install the same version on every machine."
        )
    if chunked.is_persisted(reopen):
        secede()  # this frees the worker's thread for the tasks that read the chunks
    with _opening:
        if run not in _opened:
            _opened.clear()
            _opened[run] = reopened(reopen)
        terrain = _opened[run]
    with terrain.lock, parallel.using(threads or get_worker().state.nthreads):
        answer = function(terrain, *arguments)
        tell_repairs(terrain)
        return answer, dict(terrain.said)


@contextlib.contextmanager
def _client(scheduler: Any) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install tcgrid with its dask extra, or pip install "
            "'dask[distributed]'."
        ) from None
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {scheduler} cannot be reached ({error}). Give an address such as "
            "tcp://HOST:8786."
        ) from None
    try:
        yield client
    finally:
        with contextlib.suppress(OSError):  # its scheduler may be gone
            client.close(timeout=10)


@contextlib.contextmanager
def _plain_errors() -> Iterator[None]:
    from distributed import KilledWorker

    try:
        yield
    except (
        KilledWorker,
        OSError,
        concurrent.futures.CancelledError,
        asyncio.CancelledError,
    ) as error:
        raise InputError(
            f"--scheduler: the cluster failed ({' '.join(str(error).split())[:200]}). Check that "
            "its scheduler is running and that its workers have enough memory. Then run again to "
            "resume."
        ) from None


def run(
    scheduler: Any,
    terrain: TerrainModel,
    settings: Settings,
    function: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
) -> Iterator[tuple[int, Any]]:
    """``function(terrain, *task)`` for each task, with the task's number, as they finish.

    Dask runs a lost worker's tasks again elsewhere. Only a few tasks per worker are out at once,
    which bounds memory.
    """
    with _client(scheduler) as client, _plain_errors():
        from distributed import as_completed

        if not client.nthreads():
            announce(f"Waiting for a worker to join {client.scheduler.address}.")
        name, waiting = uuid.uuid4().hex, list(enumerate(tasks))[::-1]
        numbers: dict[str, int] = {}
        finishing = as_completed(loop=client.loop)

        def submit() -> None:
            if waiting and client.status != "running":
                raise OSError("the scheduler was lost")
            most = 2 * max(sum(client.nthreads().values()), 2) if waiting else 0
            while waiting and len(numbers) < most:
                number, task = waiting.pop()
                future = client.submit(
                    _work,
                    name,
                    __version__,
                    terrain.reopen,
                    settings.threads,
                    function,
                    task,
                    key=f"tcgrid-{name}-{number}",
                )
                numbers[future.key] = number
                finishing.add(future)

        submit()
        for future in finishing:
            answer, said = future.result()
            for message, mgal in said.items():
                terrain.tell_once(message, mgal)
            yield numbers.pop(future.key), answer
            submit()
