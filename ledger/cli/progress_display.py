"""Draw a progress bar on a terminal, using the rich library."""

import contextlib
from collections.abc import Iterator

from rich import progress
from rich.console import Console

from ledger.results.escaping import escape_controls
from ledger.support.progress import Progress


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show a progress bar for the length of a `with` block, and provide the callback that moves it."""
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as bar:
        task = bar.add_task("", total=None)

        def advance(what: str, done: int, total: int) -> None:
            bar.tasks[0].total = total if total > 1 else None
            bar.update(task, description=escape_controls(what), completed=done)

        yield advance
