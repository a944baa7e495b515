"""Where a backtest's tasks are computed: on this machine, or on a Dask cluster.

On this machine, compiled models run in threads and the others in processes. On a cluster, tasks
carry their data and checkpoints come back, so no disk is shared.
"""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import cloudpickle

from garchvar.errors import ConfigError
from garchvar.jobs.backtest.tasks import (
    Failure,
    Outcome,
    Report,
    Task,
    compute,
    compute_in_segments,
    versions,
)
from garchvar.model import Fit, Model

Function = Callable[[Any], Any]
#: A callback that gets each item and its result as soon as that is known, from any thread.
Keep = Callable[[Any, Any], None]

_DIED = "Its worker process died twice, perhaps for lack of memory. Try fewer --workers."
#: Work that takes less than this is not worth the time that processes need to start.
WORTH_PROCESSES_SECONDS = 4.0
# The processes already fill the cores.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

CONNECT_SECONDS = 10.0
WORKER_SECONDS = 60.0  # how long a cluster may be without any worker
_POLL_SECONDS = 1.0
_LEAST_SLOTS = 16  # leaves work for workers that join later
_SAME_INSTALL = "Install the same garchvar and libraries on every machine, and restart Dask."
_RESUME = "Finished pieces are kept: run the same command again to resume."


class _Waiters:
    """Threads that wait on up to ``slots`` tasks at once. Close it after use."""

    def __init__(self, slots: int) -> None:
        self.slots = slots
        self._waiters = ThreadPoolExecutor(slots)

    def for_each(self, action: Function, items: Iterable[Any]) -> None:
        """Call the action on each item, ``slots`` at a time. Raises the earliest item's error."""
        list(self._waiters.map(action, items))

    def close(self) -> None:
        """Drop the work that has not begun, and wait for the threads to end."""
        self._waiters.shutdown(cancel_futures=True)


class WorkerDiedError(Exception):
    """A worker process died on a task, and so did the new process that retried it."""


class LocalWorkers(_Waiters):
    """Runs tasks on ``count`` cores of this machine.

    ``tasks`` and ``assets`` are the backtest's totals, which decide how each task is split up.
    """

    def __init__(self, count: int, tasks: int, assets: int) -> None:
        super().__init__(count)
        self._threads_a_task = -(-count // tasks)
        self._assets = assets
        # A worker of multiprocessing.Pool may start no process, so there the threads do it all.
        self._has_processes = count > 1 and not multiprocessing.current_process().daemon
        self._lock = threading.Lock()
        self._pools: list[Any] = []
        self._shared: Executor | None = None
        self._closed = False

    def run(self, task: Task, report: Report) -> list[Outcome]:
        """Compute a task: in threads if it is compiled, and else in processes if possible."""
        if task.is_compiled:
            return compute(task, self._threads_a_task)
        if not self._has_processes:
            return compute_in_segments(task, self._map_here, report)
        # One fit here caches the compiled code for the processes. The task will report any error.
        with suppress(Exception):
            Fit(Model(**dict(task.models[0].volatility_key)), task.returns)
        try:
            if task.is_worth_cutting(self._assets, self.slots):
                return self._on_pool(lambda pool: compute_in_segments(task, pool.map, report))
            return self._in_process(compute, task)
        except WorkerDiedError as error:
            return [Failure(str(error))] * len(task.models)

    def complete(
        self, function: Function, items: Sequence[Any], keep: Keep, is_compiled: bool
    ) -> None:
        """Apply a function to each item. Uncompiled work goes to processes if there is enough."""
        if not is_compiled and self._has_processes:
            items = _begin_here(function, items, keep)
            function = partial(self._in_process, function)
        self.for_each(lambda item: keep(item, function(item)), items)

    def _in_process(self, function: Function, item: Any) -> Any:
        return self._on_pool(lambda pool: pool.submit(function, item).result())

    def _on_pool(self, work: Callable[[Executor], Any]) -> Any:
        """Do the work on the shared processes. If one dies, try once more in a new process."""
        with self._lock:
            pool = self._shared = self._shared or self._start(self.slots)
        with suppress(BrokenExecutor):
            return work(pool)
        # A death breaks the pool for every task in it. Alone, only the culprit dies again.
        with self._lock:
            if self._shared is pool:
                self._shared = None
            alone = self._start(1)
        try:
            with alone:
                return work(alone)
        except BrokenExecutor as error:
            raise WorkerDiedError(_DIED) from error

    def close(self) -> None:
        """Stop the processes, even in the middle of their work."""
        with self._lock:
            self._closed = True
        for pool in self._pools:
            pool.shutdown(kill_workers=True)
        super().close()

    def _map_here(self, function: Function, segments: list[Any]) -> Iterator[Any]:
        """As ``map``, but it stops when the workers are closed."""
        for segment in segments:
            self._check_open()
            yield function(segment)

    def _check_open(self) -> None:
        if self._closed:
            raise BrokenExecutor("The run has been stopped.")

    def _start(self, processes: int) -> Executor:
        self._check_open()
        self._pools.append(start_processes(processes))
        return self._pools[-1]


def _begin_here(function: Function, items: Sequence[Any], keep: Keep) -> Sequence[Any]:
    """Compute items in this process until the rest are worth a process pool. Return the rest.

    This also fills the cache of compiled code, which each process would otherwise compile.
    """
    spent: list[float] = []
    for done, item in enumerate(items):
        left = len(items) - done
        # The very first may have spent its time on loading.
        is_known = done > 1 or sum(spent) > WORTH_PROCESSES_SECONDS
        if is_known and left > 1 and left * min(spent) > WORTH_PROCESSES_SECONDS:
            return items[done:]
        started = time.perf_counter()
        keep(item, function(item))
        spent.append(time.perf_counter() - started)
    return []


def start_processes(count: int) -> Any:
    """A process pool. Unlike multiprocessing, loky does not fork or rerun the user's script."""
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        count, initializer=_end_with_parent, initargs=(os.getpid(),), env=_ONE_THREAD
    )


def _end_with_parent(parent: int) -> None:
    """Make this worker process exit when its parent dies, since a killed run cannot stop it."""

    def watch() -> None:
        if os.name == "nt":  # where an orphan keeps its parent's number
            import psutil

            with suppress(psutil.NoSuchProcess):
                psutil.Process(parent).wait()
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=watch, daemon=True).start()


class ClusterError(ConfigError, BrokenExecutor):
    """The Dask cluster cannot be used, so the run stops."""

    def __init__(self, message: str, key: str = "scheduler") -> None:
        super().__init__(message, key)


class ClusterWorkers(_Waiters):
    """Runs tasks on the Dask cluster at ``address``. ``assets`` is the number in the backtest."""

    def __init__(self, address: str, assets: int) -> None:
        self._address = address
        self._assets = assets
        self._client = _connect(address)
        try:
            self._wait_for_a_worker()
            self._check_installations()
            self._threads = sum(self._client.nthreads().values())
        except BaseException:
            self._disconnect()
            raise
        super().__init__(max(_LEAST_SLOTS, 2 * self._threads))

    def run(self, task: Task, report: Report) -> list[Outcome]:
        """Send the task to the cluster, whole or in segments."""
        from distributed import KilledWorker

        if task.is_worth_cutting(self._assets, self._threads):
            return compute_in_segments(task, self._map, report)
        try:
            return next(self._map(compute, [task]))
        except KilledWorker as error:
            return [Failure.of(error)] * len(task.models)

    def complete(
        self, function: Function, items: Sequence[Any], keep: Keep, is_compiled: bool
    ) -> None:
        """Send each item to the cluster."""
        self.for_each(lambda item: keep(item, *self._map(function, [item])), items)

    def _map(self, function: Function, items: list[Any]) -> Iterator[Any]:
        """As ``map``, on the cluster. The scheduler hands the work of a lost worker to another."""
        try:
            # Dask's own pickle would only name a user's class, which a worker may lack.
            calls = (cloudpickle.dumps(partial(function, item)) for item in items)
            futures = [
                self._client.submit(partial(_checked, versions(), call), pure=False)
                for call in calls
            ]
            yield from map(self._result, futures)
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise ClusterError(
                    f"Lost the Dask scheduler at {self._address}. {_RESUME}"
                ) from error
            raise

    def _result(self, future: Any) -> Any:
        """Wait for a Dask future, for as long as the cluster has workers.

        Dask's own timeout cannot be used for this. It cancels the download of the result, which
        Dask shares between futures that finish together, and all of them then fail.
        """
        import asyncio

        client = self._client
        gathering = client.gather(future, asynchronous=True)
        download = asyncio.run_coroutine_threadsafe(gathering, client.loop.asyncio_loop)
        while not download.done():
            try:
                download.exception(_POLL_SECONDS)
            except TimeoutError:
                self._wait_for_a_worker()
        return download.result()

    def close(self) -> None:
        """Leave the cluster, which cancels our tasks there."""
        self._disconnect()
        super().close()

    def _disconnect(self) -> None:
        log = logging.getLogger("distributed.client")
        log.addFilter(_is_not_a_cancellation)
        try:
            self._client.close()
        finally:
            log.removeFilter(_is_not_a_cancellation)

    def _wait_for_a_worker(self) -> None:
        """Return once the cluster has a worker. Stop the run if none comes in time."""
        deadline = time.monotonic() + WORKER_SECONDS
        while not self._client.nthreads():
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"The Dask scheduler at {self._address} has had no worker for "
                    f"{WORKER_SECONDS:g} seconds. Start one with `dask worker {self._address}`. "
                    f"{_RESUME}"
                )
            time.sleep(_POLL_SECONDS / 5)

    def _check_installations(self) -> None:
        """Check the software of the workers, and of the scheduler, which unpacks tasks too."""
        try:
            found = {"scheduler": self._client.run_on_scheduler(versions)}
            found |= {f"worker {name}": got for name, got in self._client.run(versions).items()}
        except Exception as error:
            raise ClusterError(
                f"The Dask cluster at {self._address} cannot load garchvar "
                f"({type(error).__name__}: {error}). {_SAME_INSTALL}"
            ) from error
        for machine, theirs in found.items():
            _check_versions(f"The Dask {machine}", theirs, versions())


#: Both kinds have ``run``, which computes a task and waits for the outcome of each of its models,
#: and ``complete``, which applies a function to items of about equal cost and keeps each result.
Workers = LocalWorkers | ClusterWorkers


def _check_versions(machine: str, theirs: dict[str, str], ours: dict[str, str]) -> None:
    """Refuse a machine with other software, as it could give other numbers."""
    different = [
        f"{name} {theirs.get(name, 'unknown')} (not {version})"
        for name, version in ours.items()
        if theirs.get(name) != version
    ]
    if different:
        raise ClusterError(f"{machine} has {', '.join(different)}. {_SAME_INSTALL}")


def _is_not_a_cancellation(record: logging.LogRecord) -> bool:
    """A log filter. Closing cancels Dask's search for a lost scheduler, which logs a traceback."""
    import asyncio

    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


def _connect(address: str) -> Any:
    """A Dask client for the address, or a ClusterError that says why there is none."""
    try:
        from distributed import Client
    except ImportError as error:
        raise ClusterError(
            "A cluster needs Dask, which is not installed. Install garchvar's `cluster` extra "
            '(pip install "dask[distributed]"), or remove run.scheduler.'
        ) from error
    _check_address(address)
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="garchvar")
    except (OSError, RuntimeError) as error:
        raise ClusterError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check the address, and that "
            "`dask scheduler` is running there."
        ) from error


def _check_address(address: str) -> None:
    """Refuse a malformed address, with which a Dask client would hang when it is closed."""
    from distributed import Security
    from distributed.comm import get_address_host_port

    try:
        _, port = get_address_host_port(address)
        if not 0 < port < 2**16:
            raise ValueError("no such port")
    except ValueError as error:
        raise ClusterError(
            f"An address looks like tcp://host:8786, not {address} ({error})."
        ) from error
    if address.startswith(("tls://", "wss://")) and not Security().tls_ca_file:
        raise ClusterError(
            f"{address} needs certificates: set distributed.comm.tls in Dask's configuration."
        )


def _checked(expected: dict[str, str], call: bytes) -> Any:
    """On a worker: check its software, as it may have joined late, and then make the call."""
    _check_versions("A Dask worker", versions(), expected)
    return cloudpickle.loads(call)()
