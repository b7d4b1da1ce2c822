"""The entry point. Exit status: 0 done, 1 refused or failed, 2 wrong usage."""

import sys


def main() -> None:
    try:
        from ledger.cli.group import run

        status = run(sys.argv[1:])
    except KeyboardInterrupt:
        message = "interrupted. A commit is whole or absent, so it is safe to run this again."
        print(f"\nerror: {message}", file=sys.stderr)
        status = 1
    sys.exit(status)
