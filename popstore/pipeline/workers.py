"""Where fits run: in this process, in several on this machine, or on a Dask cluster."""

from __future__ import annotations

import logging
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import Connection
from typing import Any

from popstore import __version__
from popstore.errors import ModelError, PopstoreError
from popstore.progress import log, progress


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many fits to give it at once."""
    if scheduler:
        with _cluster(scheduler) as cluster:
            yield cluster
    else:
        with _Here() if jobs == 1 else _Processes(jobs) as executor:
            yield executor, jobs


class _Here(Executor):
    """Runs each fit at once, in this process."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(*arguments, **keywords))
        except Exception as error:
            future.set_exception(error)
        return future


class _Processes(ThreadPoolExecutor):
    """Workers that each have a pool of their own. In a shared pool, one that ran out of memory would fail every fit."""

    def __init__(self, jobs: int) -> None:
        super().__init__(jobs)
        self._own = threading.local()
        self._pools = ExitStack()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return super().submit(self._in_process, function, *arguments, **keywords)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        super().shutdown(wait, cancel_futures=cancel_futures)
        self._pools.close()

    def _in_process(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        if getattr(self._own, "pool", None) is None:
            self._own.lines, sender = map(self._pools.enter_context, multiprocessing.Pipe(duplex=False))
            context = multiprocessing.get_context("spawn")
            pool = ProcessPoolExecutor(1, context, _start_worker, (sender, log.getEffectiveLevel()))
            self._own.pool = self._pools.enter_context(pool)
        try:
            future = self._own.pool.submit(function, *arguments, **keywords)
            while True:
                is_done = future.done()
                while self._own.lines.poll(0 if is_done else 0.1):
                    log.log(*self._own.lines.recv())
                if is_done:
                    return future.result()
        except BrokenProcessPool as error:
            self._own.pool = None
            raise ModelError("The process fitting it died, perhaps for lack of memory.", "Try fewer --jobs.") from error


class _ToParent(logging.Handler):
    def __init__(self, sender: Connection) -> None:
        super().__init__()
        self._sender = sender

    def emit(self, record: logging.LogRecord) -> None:
        self._sender.send((record.levelno, self.format(record)))


def _start_worker(sender: Connection, level: int) -> None:
    """Send this worker's progress to the build. It exits if the build is killed, and does not sample for nobody."""
    log.handlers, log.propagate = [_ToParent(sender)], False
    log.setLevel(level)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client
    except ImportError as error:
        raise PopstoreError(
            "--scheduler needs Dask.", 'Install popstore with its extra: pip install ".[dask]"'
        ) from error
    try:
        with progress("Waiting for Dask's workers"):
            client = Client(address, timeout=20, set_as_default=False)
            client.wait_for_workers(1, timeout=120)
    except (OSError, ValueError) as error:
        raise PopstoreError(f"No Dask workers answer at {address}: {error}", "Check --scheduler.") from error
    with client:
        try:
            releases = set(client.run(_release).values())
        except ImportError:
            releases = {"none"}
        if releases != {__version__}:
            found = ", ".join(sorted(releases))
            raise PopstoreError(
                f"The Dask workers have popstore {found}, not {__version__}.", "Install the same release."
            )
        yield client.get_executor(pure=False), 2 * sum(client.nthreads().values())


def _release() -> str:
    return __version__
