"""Tasks on a Dask cluster. Each task can be run twice, so Dask may repeat those of a worker that dies."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeVar

from ionodb.errors import IonodbError, WorkerDied
from ionodb.extras import needs

T = TypeVar("T")
_CONNECT_S = 10
_WAIT_FOR_WORKERS_S = 120


def on_cluster(address: str, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]) -> Iterator[T]:
    """The function's results as they finish. Few tasks are handed out ahead, so that an error ends the run soon."""
    with needs("cluster"):
        import distributed

    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        raise IonodbError(f"no Dask scheduler answers at {address}") from None
    with client:
        try:
            client.wait_for_workers(1, _WAIT_FOR_WORKERS_S)
        except TimeoutError:
            raise IonodbError(f"the Dask scheduler at {address} has no workers") from None
        waiting = (client.submit(function, *task, pure=False) for task in tasks)
        ahead = 2 * sum(client.nthreads().values())
        running = distributed.as_completed(list(islice(waiting, max(ahead, 2))), loop=client.loop)
        for future in running:
            try:
                yield future.result()
            except (distributed.KilledWorker, distributed.CancelledError):
                raise WorkerDied(
                    "the cluster has lost a task again and again. Finished work is kept: run again"
                ) from None
            running.update(list(islice(waiting, 1)))
