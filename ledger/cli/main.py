"""The entry point. Exit status: 0 done, 1 refused or failed, 2 wrong usage."""

import gc
import sys

from ledger import cli
from ledger.support.gc_tuning import SELDOM


def main() -> None:
    gc.set_threshold(SELDOM)
    try:  # the group is loaded in here, so that an early Ctrl-C is caught too
        status = cli.command_group.run(sys.argv[1:])
    except KeyboardInterrupt:
        message = "interrupted. A commit is whole or absent, so it is safe to run this again."
        if cli.asks_for_json(sys.argv):
            print(
                f'{{"code": "interrupted", "message": "{message}", "problems": []}}',
                file=sys.stderr,
            )
        else:
            print(f"\nerror: {message}", file=sys.stderr)
        status = 1
    gc.freeze()  # or leaving would first search all that was loaded for garbage
    sys.exit(status)
