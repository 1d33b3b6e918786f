"""Running many numbered tasks: here, on local workers or on Dask, with a checkpoint.

A task's answer depends only on the shared data and its number, so where it runs never changes it.
"""

from __future__ import annotations

import pickle
import sys
import tempfile
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs

from sdld import defaults
from sdld.errors import NO_MEMORY, DataError, whole_number
from sdld.extras import import_extra
from sdld.messages import mention, naming
from sdld.runtime.checkpoint import Checkpoint
from sdld.runtime.progress import OnProgress
from sdld.runtime.threads import one_blas_thread

Task = Callable[[int], Any]
_SECONDS_BETWEEN_SAVES = 5
# In a worker process: the task it last unpacked, by its parcel's token.
_UNPACKED: dict[str, Task] = {}
_SECONDS_BETWEEN_LOOKS = 2


@dataclass(frozen=True)
class Workers:
    """Where tasks run. `client` is a Dask client or a scheduler's address, and replaces `n_jobs`.

    `stage` names work that shares its checkpoint with earlier work.
    """

    n_jobs: int = 1
    client: Any = None
    checkpoint: str | PathLike[str] | None = None
    stage: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.n_jobs, bool) or not isinstance(self.n_jobs, Integral) or not self.n_jobs:
            raise DataError(f"n_jobs must be a number of workers, or -1 for every core, not {self.n_jobs!r}.")
        if int(self.n_jobs) > 0:
            whole_number(self.n_jobs, "n_jobs", 1, defaults.MOST_JOBS)
        if not (self.checkpoint is None or isinstance(self.checkpoint, str | PathLike)):
            raise DataError(f"checkpoint must be the path of a file, not {self.checkpoint!r}.")
        if not (self.client is None or isinstance(self.client, str) or hasattr(self.client, "scatter")):
            raise DataError(f"client must be a Dask client or a scheduler's address, not {self.client!r}.")

    def run(self, task: Task, count: int, key: object, doing: str, on_progress: OnProgress) -> list[Any]:
        """Return the answers, which are JSON values, of tasks 0 to `count` - 1. `key` identifies the work."""
        checkpoint = Checkpoint(self.checkpoint, key, self.stage)
        answers = checkpoint.answers
        saved = time.monotonic()
        try:
            with self._answers(task, range(len(answers), count)) as arriving:
                for answer in arriving:
                    answers.append(answer)
                    on_progress(doing, len(answers), count)
                    if time.monotonic() - saved > _SECONDS_BETWEEN_SAVES:
                        checkpoint.save()
                        saved = time.monotonic()
        except (BrokenExecutor, MemoryError, ClusterError) as error:
            raise DataError(self._why_stopped(error) + self._how_to_resume(len(answers), count)) from error
        finally:
            checkpoint.save()
        return answers[:count]

    @contextmanager
    def _answers(self, task: Task, numbers: range) -> Iterator[Iterator[Any]]:
        if not numbers or (self.client is None and self.n_jobs == 1):
            with one_blas_thread():
                yield map(task, numbers)
            return
        import cloudpickle

        packed = cloudpickle.dumps(task)
        if self.client is not None:
            with _on_cluster(self.client, _Parcel(packed), numbers) as arriving:
                yield arriving
            return
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "task")
            path.write_bytes(packed)
            parcel = _Parcel(path)
            parallel = Parallel(int(self.n_jobs), return_as="generator")
            arriving = parallel(delayed(_run)(parcel, number) for number in numbers)
            try:
                yield arriving
            finally:
                # Cancel what is still running, without joblib's warning that results went unused.
                with warnings.catch_warnings(action="ignore"):
                    arriving.close()

    def _why_stopped(self, error: Exception) -> str:
        if isinstance(error, ClusterError):
            return str(error)
        if self.client is not None or self.n_jobs == 1:
            return NO_MEMORY
        killed = "was killed, most likely for want of memory"
        return (
            f"A worker {'ran out of memory' if isinstance(error, MemoryError) else killed}: each holds its "
            "own copy of the data. Use fewer workers, as with "
            + mention("n_jobs", max(effective_n_jobs(int(self.n_jobs)) // 2, 1))
            + "."
        )

    def _how_to_resume(self, done: int, count: int) -> str:
        if self.checkpoint is None:
            return naming(" To keep finished work if a run stops, pass `checkpoint='run.json'`.")
        return f" The run resumes from {self.checkpoint}, with {done:,} of {count:,} done."


@dataclass(frozen=True, eq=False)
class _Parcel:
    """A pickled task with its data, or the file that holds it. Each worker opens it once."""

    content: bytes | Path = field(repr=False)
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


def _run(parcel: _Parcel, number: int) -> Any:
    task = _UNPACKED.get(parcel.token)
    if task is None:
        content = parcel.content
        task = pickle.loads(content if isinstance(content, bytes) else content.read_bytes())
        _UNPACKED.clear()
        _UNPACKED[parcel.token] = task
    with one_blas_thread():
        return task(number)


class ClusterError(Exception):
    """The cluster gave up on the work. The message has the cause and its remedy."""


@contextmanager
def _on_cluster(client: Any, parcel: _Parcel, numbers: range) -> Iterator[Iterator[Any]]:
    """Yield the tasks' answers in order. `client` may be a scheduler's address."""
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
            sent = client.submit(lambda: parcel, key=f"study-{uuid.uuid4().hex}")
        futures = [client.submit(_run, sent, number, pure=False, priority=-number) for number in numbers]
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
