"""The formula language in which review rules write their screens, sort orders and weights.

A formula looks like a Python expression and is parsed with `ast`, but it is never executed: only
the nodes listed here have a meaning. A result that depends on a missing value (None) is missing.

A formula is evaluated for a whole column of securities at once. `and`, `or`, `if` and `first`
evaluate their later operands only for the securities that are still undecided, because reading a
field can raise a warning about that field.
"""

import ast
import functools
import math
import operator
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, cast

from domain.errors import suggestion
from domain.rounding import format_number, without_noise

Value = Any  # A number, text, a boolean, a list of values, or None for a missing value.
_MAX_LENGTH = 500  # The most characters that a formula may have.
_EQUALITY_TOLERANCE = 1e-12  # Numbers within this relative distance compare as equal.


class Context(Protocol):
    """The source of the values that a formula reads. In a review, this is the `Shortlist`."""

    def values(self, name: str, securities: Sequence[str]) -> list[Value]:
        """Return the value of a field, parameter or named formula for each security."""

    def mean(self, formula: "Formula", security: str) -> float | None:
        """Return the mean of `formula` over the remaining securities in this security's group."""

    def is_recent(self, name: str, security: str, months: int) -> bool:
        """Return whether the security's value of the field `name` is at most `months` months old."""


# A compiled expression returns one value per security, in a new list that the caller may modify.
Compiled = Callable[[Context, Sequence[str]], list[Value]]


class Comparison(NamedTuple):
    """A test of equality or of membership, which shows what values the rules expect of a field.

    Attributes:
        names: The fields, parameters and named formulas on both sides of the test.
        texts: The text constants on both sides of the test.
    """

    names: list[str]
    texts: list[str]


class Formula:
    """A formula of the review rules, compiled so that it can be evaluated for many securities.

    Attributes:
        text: The formula as written.
        column: The function that evaluates the formula for a list of securities.
        names: The fields, parameters and named formulas that are read for the security itself.
        all_names: `names`, and also the names that `mean()` reads for other securities.
        comparisons: The formula's tests with `==`, `!=`, `in` and `not in`.
        texts: The text constants in the formula.
        depth: How deeply the formula's operations are nested.

    Raises:
        ValueError: The text is not a valid formula.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self.names: list[str] = []
        self.all_names: list[str] = []
        if len(text) > _MAX_LENGTH:
            raise ValueError(f"a formula may have {_MAX_LENGTH} characters at most")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                tree = ast.parse(" ".join(text.splitlines()).strip(), mode="eval")
            self.column: Compiled = self._compile(tree.body)
            self.all_names += self.names
            self.depth = _depth(tree.body)
            self.comparisons = _comparisons(tree.body)
            self.texts = _texts(tree.body)
        except (SyntaxError, RecursionError, MemoryError, OverflowError):
            raise ValueError(f"{text!r} is not a formula") from None

    def _compile(self, node: ast.expr) -> Compiled:
        """Compile a node of the syntax tree into a function that returns one value per security."""
        match node:
            case ast.Constant(value=bool() | str() as constant):
                return _constant(constant)
            case ast.Constant(value=int() | float() as number) if math.isfinite(number):
                return _constant(float(number))
            case ast.Name(id=name) if name in _CONSTANTS:
                return _constant(_CONSTANTS[name])
            case ast.Name(id=name):
                self.names.append(name)
                return lambda context, securities: context.values(name, securities)
            case ast.List(elts=items) | ast.Tuple(elts=items):
                return self._compile_elementwise(_make_list, items) if items else _constant([])
        return self._compile_operation(node)

    def _compile_operation(self, node: ast.expr) -> Compiled:
        """Compile an operator, a conditional or a function call, and refuse any other syntax."""
        match node:
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return self._compile_elementwise(_OPERATORS[type(op)], [left, right])
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return self._compile_elementwise(_OPERATORS[type(op)], [operand])
            case ast.Compare(left=left, ops=[op], comparators=[right]) if type(op) in _OPERATORS:
                return self._compile_elementwise(_OPERATORS[type(op)], [left, right])
            case ast.BoolOp(op=op, values=values):
                return _and_or([self._compile(value) for value in values], isinstance(op, ast.Or))
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return _if_else(*map(self._compile, (test, body, otherwise)))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._compile_call(name, arguments)
        raise ValueError(f"{ast.unparse(node)!r} is not allowed in a formula")

    def _compile_elementwise(
        self, function: Callable[..., Value], nodes: Sequence[ast.expr]
    ) -> Compiled:
        """Compile a function of the operands `nodes`, whose result is missing if any operand is."""
        parts = [self._compile(node) for node in nodes]

        def run(context: Context, securities: Sequence[str]) -> list[Value]:
            rows = zip(*[part(context, securities) for part in parts], strict=True)
            return [None if None in row else function(*row) for row in rows]

        if function is _make_list and all(isinstance(node, ast.Constant) for node in nodes):
            # A list of constants reads no data, so it is built once.
            return _constant(*run(cast(Context, None), [""]))
        return run

    def _compile_call(self, name: str, arguments: list[ast.expr]) -> Compiled:
        match name, arguments:
            case "first", [_, *_]:
                return _first_known([self._compile(node) for node in arguments])
            case "known", [argument]:
                part = self._compile(argument)
                return lambda context, securities: [
                    value is not None for value in part(context, securities)
                ]
            case "mean", [argument]:
                inner = parse(ast.unparse(argument))
                self.all_names += inner.all_names
                return lambda context, securities: [
                    context.mean(inner, security) for security in securities
                ]
            case "recent", [ast.Name(id=field), months]:
                self.names.append(field)
                return _value_if_recent(field, self._compile(months))
        if name not in FUNCTIONS:
            raise ValueError(f"unknown function {name}{suggestion(name, FUNCTIONS)}")
        function, count = FUNCTIONS[name]
        if function is None or len(arguments) != count:
            raise ValueError(f"{name}() cannot take these arguments")
        return self._compile_elementwise(function, arguments)


@functools.lru_cache(maxsize=1024)
def parse(text: str) -> Formula:
    """Return the compiled form of a formula, or raise ValueError if the text is not a formula."""
    return Formula(text)


def _depth(node: ast.AST) -> int:
    parts = (child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr))
    return 1 + max(map(_depth, parts), default=0)


def _texts(tree: ast.expr) -> list[str]:
    constants = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant))
    return [constant for constant in constants if isinstance(constant, str)]


def _comparisons(tree: ast.expr) -> list[Comparison]:
    """Return a formula's tests of equality and membership."""
    return [
        Comparison([part.id for part in ast.walk(node) if isinstance(part, ast.Name)], _texts(node))
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare)
        and isinstance(node.ops[0], ast.Eq | ast.NotEq | ast.In | ast.NotIn)
    ]


def comparison_of(*sides: Value) -> Comparison:
    """Return the comparison that a step makes between its keys. A side that is text is a formula."""
    comparison = Comparison([], [])
    for side in sides:
        if isinstance(side, str):
            comparison.names.extend(parse(side).all_names)
            comparison.texts.extend(parse(side).texts)
        else:
            comparison.texts.extend(texts_in(side))
    return comparison


def names_behind(names: Iterable[str], named_formulas: Mapping[str, str]) -> list[str]:
    """Return the names, followed by all the names that the named formulas among them read."""
    found = list(dict.fromkeys(names))
    for name in found:  # The list grows during the loop, so that nested formulas are followed.
        if name in named_formulas:
            used = dict.fromkeys(parse(named_formulas[name]).all_names)
            found += [other for other in used if other not in found]
    return found


def texts_in(value: Value) -> list[str]:
    """Return the texts in a constant, which may be a list."""
    if isinstance(value, list):
        return [text for item in value for text in texts_in(item)]
    return [value] if isinstance(value, str) else []


def _make_list(*values: Value) -> list[Value]:
    """Build the value of a list in a formula, refusing lists that are nested more than two deep.

    Deeper lists could double in length with each named formula that uses the one before.
    """
    for value in values:
        if isinstance(value, list) and any(isinstance(item, list) for item in value):
            raise TypeError("lists may be nested only two deep")
    return list(values)


def _constant(value: Value) -> Compiled:
    return lambda context, securities: [value] * len(securities)


def _evaluate_rows(
    rows: Sequence[int], part: Compiled, context: Context, securities: Sequence[str]
) -> Iterator[tuple[int, Value]]:
    """Evaluate `part` only for the securities at the positions `rows`, giving (row, value) pairs."""
    return zip(rows, part(context, [securities[row] for row in rows]) if rows else (), strict=True)


def _first_known(parts: list[Compiled]) -> Compiled:
    """Compile `first(a, b, ...)`, which gives the first argument that is not missing."""

    def run(context: Context, securities: Sequence[str]) -> list[Value]:
        results = parts[0](context, securities)
        for part in parts[1:]:
            missing_rows = [row for row, value in enumerate(results) if value is None]
            for row, value in _evaluate_rows(missing_rows, part, context, securities):
                results[row] = value
        return results

    return run


def _and_or(parts: list[Compiled], decisive: bool) -> Compiled:
    """Compile `and` or `or` with three-valued logic, in which a missing operand means "unknown".

    `decisive` is the operand value that decides the result: True for `or`, and False for `and`.
    """

    def run(context: Context, securities: Sequence[str]) -> list[Value]:
        results: list[Value] = [not decisive] * len(securities)
        for part in parts:
            undecided = [row for row, value in enumerate(results) if value is not decisive]
            for row, value in _evaluate_rows(undecided, part, context, securities):
                if value is None:
                    results[row] = None
                elif as_bool(value) == decisive:
                    results[row] = decisive
        return results

    return run


def _if_else(test: Compiled, body: Compiled, otherwise: Compiled) -> Compiled:
    """Compile `body if test else otherwise`. The result is missing where `test` is missing."""

    def run(context: Context, securities: Sequence[str]) -> list[Value]:
        conditions = [
            None if value is None else as_bool(value) for value in test(context, securities)
        ]
        results: list[Value] = [None] * len(securities)
        for outcome, part in ((True, body), (False, otherwise)):
            rows = [row for row, condition in enumerate(conditions) if condition is outcome]
            for row, value in _evaluate_rows(rows, part, context, securities):
                results[row] = value
        return results

    return run


def _value_if_recent(field: str, months: Compiled) -> Compiled:
    """Compile `recent(field, months)`, which is missing where the field's value is older than that."""

    def run(context: Context, securities: Sequence[str]) -> list[Value]:
        return [
            context.values(field, [security])[0]
            if context.is_recent(field, security, int(as_number(age)))
            else None
            for security, age in zip(securities, months(context, securities), strict=True)
        ]

    return run


def as_number(value: Value) -> float:
    """Convert a formula's value to a float, or raise TypeError if the value is not a number."""
    if type(value) is float:
        return value
    if not isinstance(value, int | float):
        raise TypeError(f"{value!r} is not a number")
    return float(value)


def as_bool(value: Value) -> bool:
    """Convert a formula's value to a boolean. The only texts accepted are "yes" and "no"."""
    if type(value) is bool:
        return value
    if isinstance(value, str) and value.lower() in ("yes", "no"):
        return value.lower() == "yes"
    if isinstance(value, str | list):
        raise TypeError(f"{value!r} is neither true nor false")
    return bool(value)


def format_value(value: Value) -> str:
    """Format a formula's value as text, with numbers to twelve significant digits."""
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        return ", ".join(map(format_value, value))
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, int | float):
        return str(value or "")
    # Zero bypasses the cache, which cannot tell 0.0 from -0.0.
    return _format_number(value) if value else format_number(value)


@functools.lru_cache(maxsize=256)
def _format_number(value: float) -> str:
    return format_number(without_noise(value))


def is_same(left: Value, right: Value) -> bool:
    """Implement `==` in formulas: compare two values as text, ignoring case."""
    return format_value(left).casefold() == format_value(right).casefold()


def is_among(value: Value, listed: Value) -> bool:
    """Implement `in` in formulas: look for a value in a list, or among the words of a text.

    An example of such a text is the benchmark memberships "SN1000 SP500". Case is ignored.
    """
    if isinstance(value, str) and isinstance(listed, list) and value in listed:
        return True
    choices = (
        map(format_value, listed) if isinstance(listed, list) else format_value(listed).split()
    )
    return format_value(value).casefold() in map(str.casefold, choices)


def _ordering(comparison: Callable[[Any, Any], bool]) -> Callable[[Value, Value], bool]:
    """Wrap a comparison such as `<` so that it ignores floating-point error and accepts dates."""

    def compare(left: Value, right: Value) -> bool:
        if type(left) is not float or type(right) is not float:
            if isinstance(left, str) and isinstance(right, str):
                return comparison(left, right)  # ISO dates sort correctly as text.
            left, right = as_number(left), as_number(right)
        if math.isclose(left, right, rel_tol=_EQUALITY_TOLERANCE):
            right = left
        return comparison(left, right)

    return compare


def _arithmetic(function: Callable[..., float]) -> Callable[..., float | None]:
    """Wrap a numeric function so that division by zero, or any non-finite result, gives None."""

    def calculate(*values: Value) -> float | None:
        try:
            result = function(*map(as_number, values))
        except ZeroDivisionError:
            return None
        return result if math.isfinite(result) else None

    return calculate


def _growth(now: float, before: float) -> float:
    """Return the growth rate now / before - 1, or NaN unless both values are positive."""
    return without_noise(now / before) - 1 if now > 0 and before > 0 else math.nan


ABOVE = _ordering(operator.gt)
AT_LEAST = _ordering(operator.ge)
BELOW = _ordering(operator.lt)
AT_MOST = _ordering(operator.le)
_CONSTANTS = {"true": True, "false": False, "missing": None}
_OPERATORS: dict[type, Callable[..., Value]] = {
    ast.Add: _arithmetic(operator.add),
    ast.Sub: _arithmetic(operator.sub),
    ast.Mult: _arithmetic(operator.mul),
    ast.Div: _arithmetic(operator.truediv),
    ast.USub: _arithmetic(operator.neg),
    ast.Not: lambda value: not as_bool(value),
    ast.Gt: ABOVE,
    ast.GtE: AT_LEAST,
    ast.Lt: BELOW,
    ast.LtE: AT_MOST,
    ast.Eq: is_same,
    ast.NotEq: lambda left, right: not is_same(left, right),
    ast.In: is_among,
    ast.NotIn: lambda value, listed: not is_among(value, listed),
}
# Each function's implementation and number of arguments. `Formula` itself compiles the last four.
FUNCTIONS: dict[str, tuple[Callable[..., Value] | None, int]] = {
    "abs": (_arithmetic(abs), 1),
    "min": (_arithmetic(min), 2),
    "max": (_arithmetic(max), 2),
    "growth": (_arithmetic(_growth), 2),
    **dict.fromkeys(("first", "known", "mean", "recent"), (None, 0)),
}
