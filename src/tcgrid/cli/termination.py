"""Makes SIGTERM and SIGHUP stop the command as Ctrl-C does, so that it cleans up.

kill, docker stop and batch systems send SIGTERM. A terminal that closes sends SIGHUP.
"""

import _thread
import atexit
import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_REPEAT_SECONDS = 1.0


@contextlib.contextmanager
def as_interrupt(first: Callable[[], None]) -> Iterator[None]:
    """In the block, these signals call ``first`` and then raise KeyboardInterrupt.

    After the clean-up, the process ends by the same signal, so that its parent sees the cause. A
    signal that is ignored, as under nohup, or that has a handler already, is left alone.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    handled = [n for n in _SIGNALS if in_main_thread and signal.getsignal(n) == signal.SIG_DFL]
    received: list[int] = []

    def interrupt(number: int, _frame: Any) -> None:
        # Some programs, such as timeout, send the signal twice. That must not stop the clean-up.
        if isinstance(sys.exception(), KeyboardInterrupt | SystemExit | GeneratorExit):
            return
        received.append(number)
        # An exception is lost if it is raised in a callback from C, as while Numba compiles.
        repeat = threading.Timer(_REPEAT_SECONDS, _thread.interrupt_main, [number])
        repeat.daemon = True
        repeat.start()
        try:
            first()
        finally:
            raise KeyboardInterrupt

    def end_by_signal() -> None:
        signal.signal(received[0], signal.SIG_DFL)
        signal.raise_signal(received[0])

    # Exit functions run in reverse order, so this one follows those that the block registers.
    atexit.register(end_by_signal)
    for number in handled:
        signal.signal(number, interrupt)
    try:
        yield
    except BaseException:  # a library may have turned the interrupt into an error of its own
        if received:
            sys.exit(128 + received[0])
        raise
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_IGN if received else signal.SIG_DFL)
        if not received:
            atexit.unregister(end_by_signal)
