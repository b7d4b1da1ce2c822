"""Where a command's work on several indices runs: in processes here, or on a Dask cluster."""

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
    if scheduler is not None:
        if jobs is not None:
            raise click.UsageError("give either --jobs or --scheduler")
        with _cluster(scheduler) as executor:
            yield executor
    elif jobs is None or jobs == 1:
        yield None
    else:
        # Not forked, which is unsafe beside a progress bar's thread. Ctrl-C is for the caller to handle.
        start = lazy_libraries.multiprocessing.get_context("spawn")
        pool = lazy_libraries.futures.ProcessPoolExecutor(
            jobs or None, start, signal.signal, (signal.SIGINT, signal.SIG_IGN)
        )
        try:
            yield pool
        except BaseException:
            for each in lazy_libraries.multiprocessing.active_children():  # they write nothing
                each.terminate()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def _cluster(address: str) -> Iterator["Executor"]:
    try:
        client = lazy_libraries.distributed.Client(
            address, timeout=_CONNECTING_SECONDS, set_as_default=False
        )
    except ImportError as error:
        raise Refused(
            f"--scheduler needs the extra [dask], which is not installed ({error})"
        ) from None
    except (OSError, ValueError) as error:
        raise StoreError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            raise Refused(f"the Dask cluster at {address} has no workers")
        yield client.get_executor(pure=False)
