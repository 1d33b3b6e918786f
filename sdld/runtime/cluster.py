"""Running numbered tasks on a Dask cluster, whose workers may come late and leave early.

joblib's Dask backend counts the workers once, at the start: it fails with none, and with one it runs everything here.
"""

from __future__ import annotations

import sys
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any

from sdld.errors import DataError
from sdld.extras import import_extra

_SECONDS_BETWEEN_LOOKS = 2


class ClusterError(Exception):
    """The cluster gave up on the work. The message has the cause and its remedy."""


@contextmanager
def on_cluster(
    client: Any, run: Callable[[Any, int], Any], shared: object, numbers: range
) -> Iterator[Iterator[Any]]:
    """Yield the answers of ``run(shared, number)``, in order. `client` may be a scheduler's address."""
    distributed = import_extra("distributed", "distributed", "dask")
    with ExitStack() as stack:
        if isinstance(client, str):
            try:
                client = stack.enter_context(distributed.Client(client, set_as_default=False))
            except (OSError, ValueError) as error:
                raise DataError(
                    f"No Dask scheduler answers at {client}. Start one, or check the address."
                ) from error
        # Unlike scattered data, a task's argument stays with the scheduler, for workers that come later.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            sent = client.submit(lambda: shared, key=f"study-{uuid.uuid4().hex}")
        futures = [client.submit(run, sent, number, pure=False, priority=-number) for number in numbers]
        for future in (sent, *futures):
            stack.callback(future.release)
        try:
            yield (_awaited(client, future) for future in futures)
        except distributed.KilledWorker as error:
            raise ClusterError(
                "Dask's workers kept dying, most likely for want of memory. Give each more, or run fewer on "
                "a machine."
            ) from error
        except (CancelledError, distributed.comm.CommClosedError) as error:
            raise ClusterError(
                "The Dask scheduler stopped, or cancelled the work. Start it again."
            ) from error


def _awaited(client: Any, future: Any) -> Any:
    """Return a task's answer, and say so if there is no worker to run it."""
    told = False
    while not future.done():
        try:
            future.exception(timeout=_SECONDS_BETWEEN_LOOKS)  # Only the wait can raise this.
        except TimeoutError:
            if not told and not client.nthreads():
                told = True
                print(
                    f"Waiting for a worker: the Dask scheduler at {client.scheduler.address} has none now. "
                    "Ctrl-C stops the run.",
                    file=sys.stderr,
                    flush=True,
                )
    return future.result()
