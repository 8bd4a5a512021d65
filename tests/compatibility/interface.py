"""Describes the public interface of the installed tcgrid, through public means alone."""

import inspect

import typer.main

import tcgrid
from tcgrid.cli import app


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


def names():
    """For each public name: its parameters, and those of its methods."""
    found = {}
    for module in (tcgrid, tcgrid.reductions, tcgrid.interpret):
        for name in module.__all__:
            value, key = getattr(module, name), f"{module.__name__}.{name}"
            found[key] = (
                _parameters(value)
                if callable(value) and name not in ("InputError", "Terrain")
                else {}
            )
            for member in members(value) if inspect.isclass(value) else ():
                method = getattr(value, member, None)
                found[f"{key}.{member}"] = _parameters(method) if inspect.isfunction(method) else {}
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
