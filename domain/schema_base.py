"""The pydantic base class and field types for definitions, and readable validation errors."""

import datetime as dt
import typing
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from domain.dates import as_date
from domain.errors import InvalidInput, suggestion

T = TypeVar("T")
M = TypeVar("M", bound=BaseModel)

# The text "none" means None, because TOML has no null and an amendment must be able to lift a limit.
OrNone = Annotated[T | None, BeforeValidator(lambda value: None if value == "none" else value)]
Positive = Annotated[float, Field(strict=True, gt=0)]
Fraction = Annotated[float, Field(strict=True, ge=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=1)]


def _parse_date(value: Any) -> dt.date:
    """Convert a value to a date, raising the ValueError that pydantic expects if it is not one."""
    try:
        return as_date(value)
    except InvalidInput as error:
        raise ValueError(str(error)) from None


Date = Annotated[dt.date, BeforeValidator(_parse_date)]


class SettingsTable(BaseModel):
    """The base class of every table in an index definition.

    A table is immutable, and rejects unknown keys, infinities and NaN.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True, defer_build=True
    )


def validate_settings(model: type[M], content: Mapping[str, Any], what: str) -> M:
    """Validate settings against a pydantic model, and return the model instance.

    Args:
        model: The model that the settings must fit.
        content: The settings, as nested dictionaries.
        what: How an error message refers to the settings.

    Raises:
        InvalidInput: The settings are not valid. The error lists every problem.
    """
    try:
        return model.model_validate(content)
    except ValidationError as error:
        problems = [_describe_error(model, dict(detail)) for detail in error.errors()]
        raise InvalidInput(f"{what} is not valid:", list(dict.fromkeys(problems))) from None


def _describe_error(model: type[BaseModel], error: dict[str, Any]) -> str:
    """Describe one pydantic validation error as the dotted key followed by what is wrong."""
    # Pydantic puts the names of union members into the location, and users never wrote those.
    path = [
        part for part in error["loc"] if "[" not in str(part) and "constrained" not in str(part)
    ]
    place = ".".join(str(part + 1 if isinstance(part, int) else part) for part in path)
    if error["type"] == "extra_forbidden":
        return f"{place}: unknown key{suggestion(str(path[-1]), _allowed_keys(model, path[:-1]))}"
    if error["type"] == "missing":
        return f"{place}: this key is required"
    if error["type"] == "union_tag_invalid":
        steps = error["ctx"]["expected_tags"].replace("'", "").split(", ")
        given = error["ctx"]["tag"]
        return f"{place}: unknown step {given!r}{suggestion(given, steps)}"
    message = str(error["msg"]).removeprefix("Value error, ")
    if error["type"] != "value_error" and not isinstance(error["input"], dict | list):
        message += f", not {error['input']!r}"
    return f"{place}: {message}" if place else message


def _allowed_keys(model: type[BaseModel], path: list[Any]) -> list[str]:
    """Return the keys allowed in the nested table that `path` leads to from `model`."""
    tables = [model]
    for part in path:
        # A part names a kind of review step or a key. A list position leaves the tables as they are.
        steps = [table for table in tables if _is_step_named(table, part)]
        tables = steps or _tables_under_key(tables, part) or tables
    return [field.alias or name for table in tables for name, field in table.model_fields.items()]


def _is_step_named(model: type[BaseModel], name: Any) -> bool:
    field = model.model_fields.get("step")
    return field is not None and name in typing.get_args(field.annotation)


def _tables_under_key(tables: list[type[BaseModel]], key: Any) -> list[type[BaseModel]]:
    """Return the pydantic models nested under the field `key` of any of the models in `tables`."""
    nested: list[type[BaseModel]] = []
    for table in tables:
        if key in table.model_fields:
            nested += _models_in(table.model_fields[key].annotation)
    return nested


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """Yield every pydantic model that a type annotation mentions, at any depth."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)
