"""Starting the server's other processes."""

import signal
import threading
from contextlib import ExitStack, suppress
from multiprocessing.process import BaseProcess


def start_ignoring_ctrl_c(process: BaseProcess) -> None:
    """The process inherits this, and so cannot be interrupted while it imports."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            if (previous := signal.signal(signal.SIGINT, signal.SIG_IGN)) is not None:
                stack.callback(signal.signal, signal.SIGINT, previous)
        else:
            with suppress(AttributeError):  # on Windows
                blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
                stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, blocked)
        process.start()
