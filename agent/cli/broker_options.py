"""The options that say where a broker is and how to log in, for every client of one."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from agent.mqtt.topics import DEFAULT_BROKER

_ADDRESS = "mqtt://HOST:PORT, or mqtts, ws or wss."
_LOGIN = {
    "user": (str, "The login's name."),
    "password_file": (Path, "Holds its password. Or set SKYRAIL_BROKER_PASSWORD."),
    "ca": (Path, "The certificate that signed the broker's, for mqtts and wss."),
    "certificate": (Path, "A client certificate, in PEM form."),
    "key": (Path, "Its key, unless the same file has that."),
}


def with_broker(command: Callable[..., None], *, by_flag: bool = False) -> Callable[..., None]:
    """Puts these options in the place of the command's parameter `broker`, which gets a Broker.

    With `by_flag` it gets None unless --broker itself is given.
    """

    @functools.wraps(command)
    def connected(broker: str | None, **arguments: Any) -> None:
        from agent.mqtt.broker import Broker
        from agent.mqtt.credentials import Credentials

        credentials = Credentials(**{key: arguments.pop(f"broker_{key}") for key in _LOGIN})
        command(broker=None if broker is None else Broker.parse(broker, credentials), **arguments)

    own = [each for each in inspect.signature(command).parameters.values() if each.name != "broker"]
    address = _option("broker", str, _ADDRESS, DEFAULT_BROKER)
    if by_flag:
        flag = typer.Option(help=f"Ask the drone, at {_ADDRESS}", rich_help_panel="Broker")
        address = address.replace(default=None, annotation=Annotated[str | None, flag])
    login = [_option(f"broker_{key}", kind | None, text) for key, (kind, text) in _LOGIN.items()]
    parameters = [*own, address, *login]
    vars(connected)["__signature__"] = inspect.Signature(parameters)
    connected.__annotations__ = {each.name: each.annotation for each in parameters}
    return connected


def _option(name: str, kind: Any, text: str, default: str | None = None) -> inspect.Parameter:
    option = typer.Option(envvar=f"SKYRAIL_{name.upper()}", help=text, rich_help_panel="Broker")
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )
