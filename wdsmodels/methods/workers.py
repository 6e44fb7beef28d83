"""Where a method's independent tasks run: here, in local processes, or on the user's executor."""

import multiprocessing
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from wdsmodels.methods.run import Run

Result = TypeVar("Result")


class InlineExecutor(Executor):
    """Runs each task at once, in this process."""

    def submit(self, task: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        future: Future[Result] = Future()
        future.set_result(task(*args, **kwargs))
        return future


@contextmanager
def pool(run: Run) -> Iterator[Executor]:
    """Yield the run's own executor, or a local one whose processes end with the block."""
    if run.executor is not None:
        yield run.executor
    elif run.workers == 1:
        yield InlineExecutor()
    else:
        # Forked workers inherit the imports and kernels, and need no ``__main__`` guard in scripts.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        executor = ProcessPoolExecutor(run.workers, context, _leave_interrupts_to_parent)
        try:
            yield executor
        finally:
            for process in list(executor._processes.values()):
                process.terminate()
            executor.shutdown(cancel_futures=True)


def _leave_interrupts_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
