"""A writer that signals itself at the n-th line that it runs while appending.

    python -m tests.journal.victim SIGNAL N WORDS...

It prints how many lines there were, if it gets that far.
"""

import os
import signal
import sys

from ledger.cli.main import main
from ledger.journal.journal import Journal

name, target = sys.argv[1], int(sys.argv[2])
del sys.argv[1:3]
append, lines = Journal.append, 0


def count(frame, event, argument):
    global lines
    if (
        "eventsourcing" not in frame.f_code.co_filename
        and "journal" not in frame.f_code.co_filename
    ):
        return None
    lines += event == "line"
    if event == "line" and lines == target:
        os.kill(os.getpid(), getattr(signal, name))
    return count


def traced(*arguments):
    print("appending", file=sys.stderr, flush=True)
    sys.settrace(count)
    try:
        return append(*arguments)
    finally:
        sys.settrace(None)
        print(lines, flush=True)


Journal.append = traced
main()
