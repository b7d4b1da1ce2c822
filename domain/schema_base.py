"""The ground rules of every table in a definition, and pydantic's findings in users' words."""

import datetime as dt
import typing
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from domain.dates import as_date
from domain.errors import InvalidInput, suggestion

T = TypeVar("T")
M = TypeVar("M", bound=BaseModel)

# TOML has no null, and an amendment must be able to lift a limit.
OrNone = Annotated[T | None, BeforeValidator(lambda value: None if value == "none" else value)]
Positive = Annotated[float, Field(strict=True, gt=0)]
Fraction = Annotated[float, Field(strict=True, ge=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=1)]


def _date(value: Any) -> dt.date:
    try:
        return as_date(value)
    except InvalidInput as error:
        raise ValueError(str(error)) from None


Date = Annotated[dt.date, BeforeValidator(_date)]


class SettingsTable(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True, defer_build=True
    )


def validated(model: type[M], content: Mapping[str, Any], what: str) -> M:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        problems = [_problem(model, dict(each)) for each in error.errors()]
        raise InvalidInput(f"{what} is not valid:", list(dict.fromkeys(problems))) from None


def _problem(model: type[BaseModel], error: dict[str, Any]) -> str:
    path = [
        part for part in error["loc"] if "[" not in str(part) and "constrained" not in str(part)
    ]
    place = ".".join(str(part + 1 if isinstance(part, int) else part) for part in path)
    if error["type"] == "extra_forbidden":
        return f"{place}: unknown key{suggestion(str(path[-1]), _keys(model, path[:-1]))}"
    if error["type"] == "missing":
        return f"{place}: this key is required"
    if error["type"] == "union_tag_invalid":
        steps = error["ctx"]["expected_tags"].replace("'", "").split(", ")
        return (
            f"{place}: unknown step {error['ctx']['tag']!r}{suggestion(error['ctx']['tag'], steps)}"
        )
    message = str(error["msg"]).removeprefix("Value error, ")
    if error["type"] != "value_error" and not isinstance(error["input"], dict | list):
        message += f", not {error['input']!r}"
    return f"{place}: {message}" if place else message


def _keys(model: type[BaseModel], path: list[Any]) -> list[str]:
    """The keys that the table at this path may have."""
    models = [model]
    for part in path:
        fields = [each.model_fields[part] for each in models if part in each.model_fields]
        tagged = [
            m
            for m in models
            if "step" in m.model_fields
            and part in typing.get_args(m.model_fields["step"].annotation)
        ]
        models = (
            tagged or [found for each in fields for found in _models(each.annotation)] or models
        )
    return [field.alias or name for each in models for name, field in each.model_fields.items()]


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models(argument)
