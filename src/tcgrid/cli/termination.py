"""Makes Ctrl-C, SIGTERM and SIGHUP stop the command without a traceback, so that it cleans up.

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


def _send_again(number: int) -> None:
    repeat = threading.Timer(_REPEAT_SECONDS, _thread.interrupt_main, [number])
    repeat.daemon = True
    repeat.start()


def _follows_interrupt(error: BaseException | None) -> bool:
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


@contextlib.contextmanager
def clean_interrupts() -> Iterator[None]:
    """Ctrl-C ends the block with KeyboardInterrupt, even while Numba compiles.

    Python prints and drops an exception that is raised in a callback from C or in a finaliser. The
    library may then fail, because its callback did not finish.
    """
    usual, dropped = sys.unraisablehook, False

    def hook(event: Any) -> None:
        nonlocal dropped
        if not _follows_interrupt(event.exc_value):
            usual(event)
        else:
            dropped = True
            _send_again(signal.SIGINT)

    sys.unraisablehook = hook
    try:
        yield
    except Exception as error:
        if dropped or _follows_interrupt(error):
            raise KeyboardInterrupt from None
        raise
    finally:
        sys.unraisablehook = usual
        if dropped:  # the repeated signal must not interrupt the clean-up
            signal.signal(signal.SIGINT, signal.SIG_IGN)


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
        _send_again(number)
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
