"""The entry point of the `ledger` command."""

import gc
import sys

from ledger import cli
from ledger.support.gc_tuning import RAISED_GC_THRESHOLD


def main() -> None:
    """Run the command line, and exit with 0 if done, 1 if refused or failed, or 2 for wrong usage."""
    gc.set_threshold(RAISED_GC_THRESHOLD)
    try:
        # The command group is imported on first use, here, so that an early Ctrl-C is caught too.
        status = cli.command_group.run(sys.argv[1:])
    except KeyboardInterrupt:
        message = (
            "interrupted. A commit is recorded whole or not at all, "
            "so it is safe to run the command again."
        )
        if cli.asks_for_json(sys.argv):
            print(
                f'{{"code": "interrupted", "message": "{message}", "problems": []}}',
                file=sys.stderr,
            )
        else:
            print(f"\nerror: {message}", file=sys.stderr)
        status = 1
    # Without this, Python would search everything that was loaded for garbage before it exits.
    gc.freeze()
    sys.exit(status)
