"""What other programs build on, as plain values: the commands, and what `planners` exports."""

import dataclasses
import inspect

import typer

import planners
from agent.cli.main import app


def commands(command=None, name="skyrail"):
    """By command, its arguments in order and its options by each of their flags."""
    command = command or typer.main.get_command(app)
    found = {name: {"arguments": [], "options": {}}}
    for each in command.params:
        about = {
            "required": each.required,
            "takes_value": not getattr(each, "is_flag", False),
            "variable": each.envvar,
        }
        if each.param_type_name == "argument":
            found[name]["arguments"].append(about)
        else:
            found[name]["options"] |= dict.fromkeys([*each.opts, *each.secondary_opts], about)
    for word, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{name} {word}")
    return found


def exports():
    """By name, a function's parameters. A class has none; its members have their own names."""
    found = {}
    for name in planners.__all__:
        value = getattr(planners, name)
        found[name] = _parameters(value)
        if inspect.isclass(value):
            found |= {f"{name}.{key}": _parameters(each) for key, each in _members(value).items()}
    return found


def _members(kind):
    ours = [each for each in reversed(kind.__mro__) if each.__module__.startswith("planners")]
    members = {key: getattr(kind, key, None) for each in ours for key in vars(each)}
    if dataclasses.is_dataclass(kind):
        members |= dict.fromkeys(field.name for field in dataclasses.fields(kind))
    members |= dict.fromkeys(getattr(kind, "model_fields", ()))
    return {key: each for key, each in members.items() if not key.startswith(("_", "model_"))}


def _parameters(value):
    if not (inspect.isfunction(value) or inspect.ismethod(value)):
        return []
    return [
        {
            "name": each.name,
            "kind": each.kind.name,
            "default": None if each.default is each.empty else repr(each.default),
        }
        for each in inspect.signature(value).parameters.values()
    ]
