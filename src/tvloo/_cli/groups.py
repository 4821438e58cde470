"""Lets commands take their options in groups, as dataclasses that several commands can share."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any, get_args

from typer.models import ArgumentInfo

from tvloo._runs.request import Request


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """`command` with each dataclass parameter replaced by its fields, which Typer can read."""
    parameters = inspect.signature(command).parameters
    groups = {
        name: inspect.signature(parameter.annotation).parameters
        for name, parameter in parameters.items()
        if dataclasses.is_dataclass(parameter.annotation) and callable(parameter.annotation)
    }

    def call(**given: Any) -> None:
        built = {
            name: parameters[name].annotation(**{field: given.pop(field) for field in fields})
            for name, fields in groups.items()
        }
        command(**built, **given)

    flat = [
        member.replace(kind=member.KEYWORD_ONLY)
        for name, parameter in parameters.items()
        for member in groups.get(name, {name: parameter}).values()
    ]
    call.__name__, call.__doc__ = command.__name__, command.__doc__
    call.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    call.__annotations__ = {member.name: member.annotation for member in flat}
    return call


def request(command: str, *groups: Any) -> Request:
    """The arguments in these groups, and the options that differ from their defaults."""
    made = Request(command, [], {})
    for group in groups:
        for field in dataclasses.fields(group):
            value = getattr(group, field.name)
            if isinstance(get_args(field.type)[1], ArgumentInfo):
                made.arguments.extend(value if isinstance(value, list) else [value])
            elif value != field.default:
                made.options[field.name] = value
    return made


def settings(*groups: Any) -> dict[str, Any]:
    """The options of several groups as one dictionary."""
    return {name: value for group in groups for name, value in dataclasses.asdict(group).items()}
