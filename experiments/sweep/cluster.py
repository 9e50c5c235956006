"""Workers of a dask.distributed cluster. They need Roadside installed, and none of our files."""

import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any
from uuid import uuid4

from roadside.broker.extras import import_extra
from roadside.experiments.sweep.task import Record, Task, execute
from roadside.networks.errors import InputError, RoadsideError

_CONNECT_S = 10
# Tasks carry their scenario, so the scheduler is given only enough to keep every thread busy.
_TASKS_PER_THREAD, _LEAST_TASKS = 4, 64


class ClusterWorkers:
    """`scheduler` is an address, or a `distributed.Client` that stays the caller's to close."""

    def __init__(self, scheduler: Any) -> None:
        self._dask = import_extra("distributed", "cluster")
        self._owns_client = not isinstance(scheduler, self._dask.Client)
        self._client = self._connect(scheduler) if self._owns_client else scheduler
        self._pending: dict[Any, Task] = {}

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[Task, Record]]:
        """Each task with its record, as they finish."""
        try:
            yield from self._run(iter(tasks))
        except (CancelledError, OSError) as error:
            raise RoadsideError("the scheduler was lost, or it cancelled the sweep") from error

    def close(self) -> None:
        if self._owns_client:
            # A client that is closed while it tries to reconnect logs three tracebacks.
            log = logging.getLogger("distributed.client")
            was_disabled, log.disabled = log.disabled, True
            try:
                self._client.close()
            finally:
                log.disabled = was_disabled
        elif self._pending and self._client.status == "running":
            self._client.cancel(list(self._pending))

    def _connect(self, address: Any) -> Any:
        try:
            self._dask.comm.get_address_host_port(address)
            return self._dask.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (TypeError, ValueError):
            raise InputError(f"scheduler: write {address!r} as tcp://HOST:PORT") from None
        except OSError:
            raise RoadsideError(f"no Dask scheduler answers at {address}") from None

    def _run(self, waiting: Iterator[Task]) -> Iterator[tuple[Task, Record]]:
        threads = sum(self._client.nthreads().values())
        if not threads:
            logging.getLogger("roadside").warning("Waiting for the cluster to get a worker.")
        finishing = self._dask.as_completed(loop=self._client.loop)

        def submit(count: int) -> None:
            for task in islice(waiting, count):
                future = self._client.submit(execute, task, key=f"roadside-{uuid4().hex}")
                self._pending[future] = task
                finishing.add(future)

        submit(max(_TASKS_PER_THREAD * threads, _LEAST_TASKS))
        for future in finishing:
            task = self._pending.pop(future)
            if future.status != "error":
                record = future.result()
            elif isinstance(error := future.exception(), self._dask.KilledWorker):
                record = task.record("failed", error="every worker that tried it died")
            else:
                record = task.record("failed", error=f"on the cluster: {error!r}")
            yield task, record
            submit(1)
