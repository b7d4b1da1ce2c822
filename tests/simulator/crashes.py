"""Runs `close_day` in a separate process, which is killed or runs out of disk at a chosen write."""

import errno
import os
import pickle
import signal
import sys
import traceback

from ledger import Ledger

# The calls by which a close changes the store or the disk.
_WRITES = {"executemany", "commit", "fsync", "rename", "mkdir", "write"}


def close_with_a_fault(store, date, out, fault, point, **options):
    """Close a day, and return the result, or None if the process was killed.

    `fault` is "kill" or "full", and `point` is the number of the write at which it occurs.
    """
    reader, writer = os.pipe()
    if (process_id := os.fork()) == 0:
        try:
            with Ledger.open(store, actor="operator") as book:
                if fault == "kill":
                    _kill_at(point)
                else:
                    _fill_the_disk_at(point, str(out))
                rows = book.close_day(date, out, **options)
            sys.setprofile(None)
            with open(writer, "wb") as pipe:
                pickle.dump(rows, pipe)
            os._exit(0)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)
    os.close(writer)
    with open(reader, "rb") as pipe:
        answer = pipe.read()
    status = os.waitstatus_to_exitcode(os.waitpid(process_id, 0)[1])
    assert status in (0, -signal.SIGKILL), "the close raised an exception"
    return pickle.loads(answer) if status == 0 else None


def _kill_at(point):
    passed = 0

    def watch(frame, event, function):
        nonlocal passed
        if event == "c_call" and function.__name__ in _WRITES:
            passed += 1
            if passed == point:
                os.kill(os.getpid(), signal.SIGKILL)

    sys.setprofile(watch)


def _fill_the_disk_at(point, out):
    passed = 0

    def watch(event, arguments):
        nonlocal passed
        is_write = event in ("os.mkdir", "os.rename") or (event == "open" and arguments[1] == "w")
        if is_write and str(arguments[0]).startswith(f"{out}/"):
            passed += 1
            if passed >= point:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    sys.addaudithook(watch)
