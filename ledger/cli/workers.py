"""Start the local processes, or connect to the Dask cluster, that work on several indices at once."""

import contextlib
import signal
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from domain.errors import Refused, StoreError
from ledger.support import lazy_libraries

if TYPE_CHECKING:
    from concurrent.futures import Executor

_CONNECTING_SECONDS = 15


@contextlib.contextmanager
def workers(jobs: int | None, scheduler: str | None) -> Iterator["Executor | None"]:
    """Provide the executor that `--jobs` or `--scheduler` asks for, or None to work in this process.

    Args:
        jobs: The number of local processes. With 0, there is one process for each core.
        scheduler: The address of a Dask scheduler to use instead of local processes.
    """
    if scheduler is not None:
        if jobs is not None:
            raise click.UsageError("give either --jobs or --scheduler, not both")
        with _dask_executor(scheduler) as executor:
            yield executor
    elif jobs is None or jobs == 1:
        yield None
    else:
        # Workers are spawned, because forking is unsafe beside a progress bar's thread. They ignore
        # Ctrl-C, which the main process handles.
        context = lazy_libraries.multiprocessing.get_context("spawn")
        pool = lazy_libraries.futures.ProcessPoolExecutor(
            jobs or None, context, signal.signal, (signal.SIGINT, signal.SIG_IGN)
        )
        try:
            yield pool
        except BaseException:
            # Workers never write to the store, so it is safe to stop them at any point.
            for process in lazy_libraries.multiprocessing.active_children():
                process.terminate()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def _dask_executor(address: str) -> Iterator["Executor"]:
    """Connect to a Dask cluster, and provide an executor that runs tasks on its workers."""
    try:
        client = lazy_libraries.distributed.Client(
            address, timeout=_CONNECTING_SECONDS, set_as_default=False
        )
    except ImportError as error:
        raise Refused(
            f"--scheduler needs the package's [dask] extra, which is not installed ({error})"
        ) from None
    except (OSError, ValueError) as error:
        raise StoreError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            raise Refused(f"the Dask cluster at {address} has no workers")
        yield client.get_executor(pure=False)
