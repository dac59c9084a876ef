"""Work spread over a `concurrent.futures` executor, which may be a Dask cluster's."""

from __future__ import annotations

import logging
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import metadata
from itertools import chain
from queue import Empty, Full, Queue
from threading import Event
from typing import Any, TypeVar

from stentor._errors import OptionError, StentorError, StentorWarning

T = TypeVar("T")
U = TypeVar("U")

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.1
_WAITING_BATCHES = 1000


def in_order(
    work: Callable[[T], U], items: Iterable[T], executor: Executor | None, ahead: int = 32
) -> Iterator[U]:
    """As `map`. Only a few items are under way at once, so memory stays flat however many come."""
    if executor is None:
        yield from map(work, items)
        return
    pending: deque[Future[U]] = deque()
    try:
        for item in items:
            pending.append(executor.submit(work, item))
            if len(pending) > ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def streams_in_order(
    work: Callable[[T], Iterator[list[U]]], items: Sequence[T], threads: int
) -> Generator[Iterator[U], None, None]:
    """For each item, what its work yields, as soon as it does. Later items are worked on meanwhile,
    up to a backlog. Closing this stops each at its next batch, so work should yield often."""
    if min(threads, len(items)) <= 1:
        yield from (chain.from_iterable(work(item)) for item in items)
        return
    stopping = Event()

    def produce(item: T, batches: Queue[list[U] | None]) -> None:
        def send(batch: list[U] | None) -> None:
            while not stopping.is_set():
                with suppress(Full):
                    return batches.put(batch, timeout=_POLL_SECONDS)

        try:
            for batch in work(item):
                if stopping.is_set():
                    return
                if batch:
                    send(batch)
        finally:
            send(None)

    def consume(done: Future[None], batches: Queue[list[U] | None]) -> Iterator[U]:
        while True:
            with suppress(Empty):  # on Windows, Ctrl-C does not end a wait
                if (batch := batches.get(timeout=_POLL_SECONDS)) is None:
                    return done.result()
                yield from batch

    pool, pending = ThreadPoolExecutor(threads), deque[Iterator[U]]()
    try:
        for item in items:
            batches = Queue[list[U] | None](_WAITING_BATCHES)
            pending.append(consume(pool.submit(produce, item, batches), batches))
            if len(pending) > 2 * threads:
                yield pending.popleft()
        yield from pending
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    """The executor of the Dask scheduler at `address`. It runs a lost worker's tasks elsewhere."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise OptionError("--scheduler needs Dask; run `pip install distributed`") from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # retries log tracebacks
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise StentorError(
            f"{address}: no Dask scheduler answers ({error}); start one with `dask scheduler`"
        ) from None
    with client:
        _check_machines(client, address)
        try:
            # Hashing the audio of every task, to find repeats, would only cost time.
            yield client.get_executor(pure=False)
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError | KilledWorker):
                raise
            raise StentorError(
                f"{address}: the scheduler was lost, or worker after worker; "
                "see their logs, and run the command again"
            ) from None


def _check_machines(client: Any, address: str) -> None:
    """The scheduler unpacks tasks too, so it needs Stentor as the workers do."""
    own = metadata.version("stentor")
    workers = client.run(metadata.version, "stentor", on_error="return")
    try:
        scheduler = client.run_on_scheduler(metadata.version, "stentor")
    except ImportError:
        scheduler = None
    for machine, version in ({address: scheduler} | workers).items():
        if version != own:
            raise StentorError(f"{machine}: lacks Stentor {own}; install it there")
    if not workers:
        message = f"{address}: has no worker yet, so the work waits; start one with `dask worker`"
        warnings.warn(message, StentorWarning, stacklevel=2)
