"""Remedies in the caller's own terms: flags and commands, or arguments and methods."""

import contextlib
import contextvars
import datetime as dt
import shlex
from collections.abc import Iterator, Mapping

_at_the_command_line = contextvars.ContextVar("at_the_command_line", default=False)

# Where the two differ by more than dashes for underscores.
_FLAGS = {"start": "from", "end": "to", "columns": "column", "types": "type"}
_COMMANDS = {"create": "init", "import_file": "import", "close_day": "close"}

Value = str | int | dt.date | Mapping[str, str] | list[str]


@contextlib.contextmanager
def at_the_command_line() -> Iterator[None]:
    token = _at_the_command_line.set(True)
    try:
        yield
    finally:
        _at_the_command_line.reset(token)


def either(*, command_line: str, python: str) -> str:
    return command_line if _at_the_command_line.get() else python


def option(name: str, value: Value | None = None) -> str:
    """`--known-at 4` or `known_at=4`; `--correct` or `correct=True`; `--reason` or `reason=`."""
    flag = "--" + _FLAGS.get(name, name).replace("_", "-")
    if value is None or value is True:
        return either(command_line=flag, python=f"{name}={value or ''}")
    if isinstance(value, Mapping):
        typed = " ".join(
            f"{flag} {shlex.quote(f'{ours}={theirs}')}" for ours, theirs in value.items()
        )
    else:
        typed = " ".join(
            f"{flag} {each}" for each in (value if isinstance(value, list) else [value])
        )
    literal = str(value) if isinstance(value, dt.date) else value
    return either(command_line=typed, python=f"{name}={literal!r}")


def read_option(name: str, value: Value | None = None) -> str:
    """One that the library takes in a `ReadOptions`."""
    given = option(name, value)
    return either(command_line=given, python=f"ReadOptions({given}{'...' * (value is None)})")


def command(method: str, *arguments: str, **options: Value) -> str:
    """`ledger import fx`, or `import_file('fx')`."""
    given = [option(name, value) for name, value in options.items()]
    typed = " ".join(
        ["ledger", _COMMANDS.get(method, method).replace("_", "-"), *arguments, *given]
    )
    called = f"Ledger.{method}({', '.join([*map(repr, arguments), *given])})"
    return f"`{either(command_line=typed, python=called)}`"
