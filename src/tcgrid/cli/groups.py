"""Lets several commands share a group of options, declared once as a dataclass."""

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable
from typing import Annotated, Any


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter in its place, and hand the command the
    dataclass.

    ``Annotated[Group, "name"]`` leaves a field out.
    """
    parameters = []
    groups: dict[str, tuple[Any, list[str]]] = {}
    for parameter in inspect.signature(command).parameters.values():
        annotated = typing.get_origin(parameter.annotation) is Annotated
        group, *hidden = (
            typing.get_args(parameter.annotation) if annotated else [parameter.annotation]
        )
        if dataclasses.is_dataclass(group):
            shown = [field for field in dataclasses.fields(group) if field.name not in hidden]
            groups[parameter.name] = group, [field.name for field in shown]
            parameters += [
                inspect.Parameter(
                    field.name,
                    inspect.Parameter.KEYWORD_ONLY,
                    default=field.default,
                    annotation=field.type,
                )
                for field in shown
            ]
        else:
            parameters.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))

    @functools.wraps(command)
    def flat(**values: Any) -> None:
        made = {
            name: group(**{field: values.pop(field) for field in fields})
            for name, (group, fields) in groups.items()
        }
        command(**made, **values)

    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


def given(group: Any, *left_out: str) -> dict[str, Any]:
    """A group's options that the user set."""
    return {
        name: value
        for name, value in vars(group).items()
        if value is not None and value is not False and name not in left_out
    }


def flags_of(group: Any, *left_out: str) -> dict[str, bool]:
    """A group's options that the user set, as they are typed."""
    return {f"--{name.replace('_', '-')}": True for name in given(group, *left_out)}
