"""Ctrl-C, SIGTERM and SIGHUP at the places where Python would mishandle them."""

import _thread
import contextlib
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

TERMINATING = tuple(getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name))
"""The signals with which a scheduler, `kill` or a closed terminal asks a process to end."""
STOPPING = (signal.SIGINT, *TERMINATING)
_PATIENCE = 1.2
"""Seconds that the main thread gets to answer a signal."""

_terminations: list[int] = []


def _terminate(number: int, frame: Any) -> None:
    # Shells and `timeout` send such a signal twice, and the second must not cut short the tidying up.
    _terminations.append(number)
    if len(_terminations) == 1:
        raise KeyboardInterrupt


def _interrupts(number: int) -> bool:
    """Whether this signal would raise `KeyboardInterrupt`, as opposed to being ignored or having another handler."""
    return number in STOPPING and signal.getsignal(number) in (signal.default_int_handler, _terminate)


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextlib.contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Make SIGTERM and SIGHUP raise `KeyboardInterrupt`, so that they tidy up as Ctrl-C does.

    A signal that is ignored, as under `nohup`, stays ignored.
    """
    _terminations.clear()
    taken = [number for number in TERMINATING if _on_main_thread() and signal.getsignal(number) is signal.SIG_DFL]
    try:
        for number in taken:
            signal.signal(number, _terminate)
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def interrupting_signal() -> int:
    """The signal behind a `KeyboardInterrupt` that arose within `termination_as_interrupt`."""
    return _terminations[0] if _terminations else signal.SIGINT


@contextlib.contextmanager
def deferred_interrupt() -> Iterator[list[int]]:
    """Hold back a signal that would raise `KeyboardInterrupt` until the block ends. The list then has its number.

    The block may end early by raising `KeyboardInterrupt` itself. A second Ctrl-C is not held back.
    """
    pressed: list[int] = []
    handlers: dict[int, Any] = {}
    if _on_main_thread():
        handlers = {number: signal.getsignal(number) for number in STOPPING if _interrupts(number)}

    def note(number: int, frame: Any) -> None:
        pressed.append(number)
        if number == signal.SIGINT:
            signal.signal(number, handlers[number])

    try:
        for number in handlers:
            signal.signal(number, note)
        yield pressed
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if pressed:
            handlers[pressed[0]](pressed[0], None)


@contextlib.contextmanager
def insistent_interrupt() -> Iterator[None]:
    """Repeat a Ctrl-C that Python dropped because it struck in a finaliser or a C callback, as in h5py or numba."""
    usual = sys.unraisablehook

    def hook(event: Any) -> None:
        if issubclass(event.exc_type, KeyboardInterrupt):
            number = signal.Signals(interrupting_signal())
            _terminations.clear()
            threading.Timer(0.01, _thread.interrupt_main, [number]).start()  # at once, it would strike in this hook
        else:
            usual(event)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual


@contextlib.contextmanager
def watched_interrupt(give_up: Callable[[int], None]) -> Iterator[None]:
    """Call `give_up(signal)` from another thread if the block outlasts an interrupt, as one pass over huge tables can.

    Python runs signal handlers only between bytecodes, but writes the signal's number to a socket at once.
    A handler that does not interrupt, such as that which saves a checkpoint, may take its time.
    """
    if not _on_main_thread():
        yield
        return
    reader, writer = socket.socketpair()
    ended = threading.Event()

    def watch() -> None:
        while numbers := reader.recv(64):
            number = next(filter(_interrupts, numbers), None)
            if number is not None and not ended.wait(_PATIENCE):
                give_up(number)

    watcher = threading.Thread(target=watch, name="fwdrec-interrupt", daemon=True)
    with contextlib.suppress(RuntimeError):  # with no room for a thread, a signal waits for the main one
        watcher.start()
    writer.setblocking(False)
    previous = signal.set_wakeup_fd(writer.fileno())
    try:
        yield
    finally:
        ended.set()
        signal.set_wakeup_fd(previous)
        writer.close()
        if watcher.is_alive():
            watcher.join()
        reader.close()
