"""Worker processes that need no ``__main__`` guard, and that do not outlive their run."""

import os
import signal
import threading
import time
from typing import Any

# The processes already fill the cores.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def start_processes(count: int) -> Any:
    """Unlike multiprocessing, loky neither forks threads nor reruns the user's script."""
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        count, initializer=_end_with_parent, initargs=(os.getpid(),), env=_ONE_THREAD
    )


def _end_with_parent(parent: int) -> None:
    """A killed run cannot stop its workers, so each watches for its parent's death."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    if os.name == "posix":  # elsewhere an orphan keeps its parent's number
        threading.Thread(target=watch, daemon=True).start()
