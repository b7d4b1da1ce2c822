"""Wording for messages that name an option or a command, in the form that the caller would type.

A command-line user is told `--known-at 4`, and a Python caller is told `known_at=4`.
"""

import contextlib
import contextvars
import datetime as dt
import shlex
from collections.abc import Iterator, Mapping, Sequence

_at_the_command_line = contextvars.ContextVar("at_the_command_line", default=False)

# These Python names differ from their command-line names by more than underscores for dashes.
_FLAGS = {"start": "from", "end": "to", "columns": "column", "types": "type"}
_COMMANDS = {"create": "init", "import_file": "import", "close_day": "close"}

Value = str | int | dt.date | Mapping[str, str] | list[str]


@contextlib.contextmanager
def at_the_command_line() -> Iterator[None]:
    """Make messages name flags and commands, instead of Python arguments, inside a `with` block."""
    token = _at_the_command_line.set(True)
    try:
        yield
    finally:
        _at_the_command_line.reset(token)


def for_caller(*, command_line: str, python: str) -> str:
    """Return the command-line wording or the Python wording, whichever suits the current caller."""
    return command_line if _at_the_command_line.get() else python


def option(name: str, value: Value | None = None) -> str:
    """Spell an option as a command-line flag or a Python keyword argument, to suit the caller.

    Args:
        name: The option's Python name.
        value: The value to show. A value gives `--known-at 4` or `known_at=4`, True gives
            `--correct` or `correct=True`, and None gives `--reason` or `reason=`.
    """
    flag = "--" + _FLAGS.get(name, name).replace("_", "-")
    if value is None:
        return for_caller(command_line=flag, python=f"{name}=")
    if value is True:
        return for_caller(command_line=flag, python=f"{name}=True")
    arguments: Sequence[object]
    if isinstance(value, Mapping):
        arguments = [f"{key}={item}" for key, item in value.items()]
    else:
        arguments = value if isinstance(value, list) else [value]
    typed = " ".join(f"{flag} {shlex.quote(str(argument))}" for argument in arguments)
    literal = str(value) if isinstance(value, dt.date) else value
    return for_caller(command_line=typed, python=f"{name}={literal!r}")


def read_option(name: str, value: Value | None = None) -> str:
    """Spell a file-reading option as a command-line flag, or as an argument of `ReadOptions`."""
    given = option(name, value)
    placeholder = "..." if value is None else ""
    return for_caller(command_line=given, python=f"ReadOptions({given}{placeholder})")


def data_frame_advice(reader: str | None = None) -> str:
    """Say how to record data whose format is not supported. `reader` is the pandas function for it."""
    how = f" with pandas.{reader}" if reader else ""
    return f"load the data in Python{how} and pass the data frame to Ledger.record"


def command(method: str, *arguments: str, **options: Value) -> str:
    """Spell a call of a `Ledger` method as a shell command or as Python, to suit the caller.

    For example, `command("import_file", "fx")` gives `ledger import fx` or
    `Ledger.import_file('fx')`, in backticks.
    """
    given = [option(name, value) for name, value in options.items()]
    typed = " ".join(
        ["ledger", _COMMANDS.get(method, method).replace("_", "-"), *arguments, *given]
    )
    called = f"Ledger.{method}({', '.join([*map(repr, arguments), *given])})"
    return f"`{for_caller(command_line=typed, python=called)}`"
