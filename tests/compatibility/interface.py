"""Describes the public interface of the installed tcgrid, through public means alone."""

import inspect
import typing

import typer.main

import tcgrid
from tcgrid.cli import app


def public_objects():
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (tcgrid, tcgrid.reductions, tcgrid.interpret)
        for name in module.__all__
    }


def _functions():
    return {name: value for name, value in public_objects().items() if inspect.isfunction(value)}


def _parameters(function):
    """Each named parameter, whether it may be given by position, and any plain default."""
    found = {}
    for name, each in inspect.signature(function).parameters.items():
        if name != "self" and name[0] != "_" and each.kind != each.VAR_KEYWORD:
            found[name] = {
                "positional": each.kind != each.KEYWORD_ONLY,
                "required": each.default is each.empty,
            }
            if isinstance(each.default, str | float | int):
                found[name]["default"] = each.default
    return found


def members(kind):
    names = {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}
    return sorted(name for name in names if name[0] != "_")


def _described_members(kind):
    methods = {member: getattr(kind, member, None) for member in members(kind)}
    return {
        member: _parameters(method) if inspect.isfunction(method) else {}
        for member, method in methods.items()
    }


def _returned_class(function):
    """The class of tcgrid that a function returns, alone or in a list; None if there is none."""
    annotation = inspect.signature(function).return_annotation
    if isinstance(annotation, str):
        annotation = inspect.unwrap(function).__globals__.get(annotation)
    for kind in typing.get_args(annotation) or [annotation]:
        if inspect.isclass(kind) and kind.__module__.startswith("tcgrid."):
            return kind
    return None


def names():
    """For each public name: its parameters, and those of its methods.

    Some functions return a class that has no public name. Its members are listed as
    ``tcgrid.check().facts``.
    """
    found, objects = {}, public_objects()
    for name, value in objects.items():
        has_parameters = callable(value) and name not in ("tcgrid.InputError", "tcgrid.Terrain")
        found[name] = _parameters(value) if has_parameters else {}
        if inspect.isclass(value):
            found |= {f"{name}.{key}": each for key, each in _described_members(value).items()}
    for name, function in _functions().items():
        kind = _returned_class(function)
        if kind is not None and kind not in objects.values():
            found |= {f"{name}().{key}": each for key, each in _described_members(kind).items()}
    return found


def _takes(function, keyword, value):
    """Whether a call gets past this keyword, and fails only for want of the other arguments."""
    try:
        function(**{keyword: value})
    except (TypeError, tcgrid.InputError) as error:
        return "required positional argument" in str(error)
    raise AssertionError(f"{function.__name__} ran without its arguments")


def hidden_keywords():
    """For each function: the keywords that it takes although its signature does not show them.

    Each has its default, and says whether another value is ignored or refused.
    """
    defaults = [
        (name, each.default)
        for source in (tcgrid.Isostasy, tcgrid.correct, tcgrid.reduce)
        for name, each in inspect.signature(source).parameters.items()
        if each.default is not each.empty
    ]
    found = {}
    for name, function in _functions().items():
        shown = inspect.signature(function).parameters
        for keyword, usual in defaults:
            if keyword not in shown and _takes(function, keyword, usual):
                others = "ignored" if _takes(function, keyword, object()) else "refused"
                about = {"default": usual, "other_values": others}
                found.setdefault(name, {}).setdefault(keyword, about)
    return found


def flags():
    """For each command: its options, and whether each takes a value."""
    return {
        name: {
            flag: not option.is_flag
            for option in command.params
            if option.param_type_name == "option"
            for flag in (*option.opts, *option.secondary_opts)
        }
        for name, command in typer.main.get_command(app).commands.items()
    }
