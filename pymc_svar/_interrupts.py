"""Keep Ctrl-C out of numba's entry and exit code."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def deferred_interrupt() -> Iterator[None]:
    """Hold a first Ctrl-C until the block ends; a second one acts at once.

    numba runs Python code to pass a Generator in and an array out. An exception raised there
    crashes the interpreter or becomes a SystemError, and either loses the draws so far.
    """
    previous = signal.getsignal(signal.SIGINT)
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield
        return
    held = []

    def hold(*arguments: Any) -> None:
        held.append(arguments)
        if len(held) > 1:  # impatience, as during compilation
            previous(*arguments)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if held:
        previous(*held[0])
