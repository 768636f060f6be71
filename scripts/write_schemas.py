"""Writes the schemas, the AsyncAPI document and the diagram of states in docs/: `make schemas`."""

import json
from pathlib import Path
from typing import Any

import yaml

from agent.cli.schema import schemas
from agent.mqtt.outbox import OutgoingMessage
from agent.mqtt.topics import DEFAULT_ID, ID_PATTERN, topic
from scripts.state_diagram import with_diagram

DOCS = Path(__file__).parents[1] / "docs"

# By topic: the payload's schema, and what the topic is for.
_REQUESTS = {
    "mission": ("upload", "Plans a mission, and never starts it. `mission` is as in mission.json."),
    "command": (
        "command",
        "What causes motion must echo the `token` of the latest state, and expires by its `as_of`. "
        "A stop never expires, and acts however often it is repeated.",
    ),
    "stop": ("command", "Takes a stop alone. It passes a fleet's bridge also while `bridge` is 0."),
    "log_request": ("log_request", "Asks for the list of flight logs, or for a piece of one."),
}
_REPORTS = {
    "reply": ("reply", "The answer to the request of the same `id`. A repeat gets it again."),
    "state": ("state", "Sent at each change, with a new token."),
    "plan": ("plan", "The loaded plan, with a preview to draw, cut to the broker's size limit."),
    "telemetry": ("telemetry", "At `telemetry_rate` or less. Its `time` is a command's `as_of`."),
    "event": ("event", "Photos, warnings, failsafes and the end of a mission."),
    "log_data": ("log_data", "The answer to the `log_request` of the same `id`."),
}
_SERVERS = {
    "local": ("mqtt", "127.0.0.1:1883", "password"),
    "tls": ("secure-mqtt", "{host}:8883", "password"),
    "websockets": ("wss", "{host}:8884", "password"),
    "certificate": ("secure-mqtt", "{host}:8885", "certificate"),
}


def documents() -> dict[Path, str]:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    files = {
        DOCS / "schemas" / f"{name}.json": json.dumps(dialect | make(), indent=1) + "\n"
        for name, make in schemas().items()
    }
    text = yaml.safe_dump(_asyncapi(), sort_keys=False, width=100)
    files[DOCS / "asyncapi.yaml"] = f"# Written by `make schemas`.\n{text}"
    return files | {DOCS / "flying.md": with_diagram((DOCS / "flying.md").read_text())}


def _asyncapi() -> dict[str, Any]:
    channels, operations = {}, {}
    for name, (schema, purpose) in (_REQUESTS | _REPORTS).items():
        channels[name] = _channel(name, purpose, {"$ref": f"./schemas/{schema}.json"})
        if name in _REQUESTS:
            reply = {
                "channel": {
                    "$ref": f"#/channels/{'log_data' if name == 'log_request' else 'reply'}"
                }
            }
            operations[name] = _operation(name, "receive", 1, retain=False) | {"reply": reply}
        else:
            letter = OutgoingMessage(name, b"")
            operations[name] = _operation(name, "send", letter.qos, retain=letter.retain)
    for name, purpose, payload in (
        ("online", "Whether the daemon is at its broker. Its last will.", {"type": "boolean"}),
        ("bridge", "1 while the drone's broker reaches its fleet's.", {"enum": [0, 1]}),
    ):
        channels[name] = _channel(name, purpose, payload)
        operations[name] = _operation(name, "send", 1, retain=True)
    drone = {"description": f"The drone's name: `{ID_PATTERN}`", "default": DEFAULT_ID}
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Skyrail",
            "version": "1",
            "description": "One drone, as the drone sees it. mqtt.md explains the interface.",
        },
        "defaultContentType": "application/json",
        "servers": {name: _server(*facts) for name, facts in _SERVERS.items()},
        "channels": channels,
        "operations": operations,
        "components": {
            "parameters": {"id": drone},
            "securitySchemes": {
                "password": {"type": "userPassword"},
                "certificate": {"type": "X509"},
            },
        },
    }


def _server(protocol: str, host: str, login: str) -> dict[str, Any]:
    security = [{"$ref": f"#/components/securitySchemes/{login}"}]
    variables = {"variables": {"host": {"default": "drone.local"}}} if "{host}" in host else {}
    return {"host": host, "protocol": protocol, "security": security, **variables}


def _channel(name: str, purpose: str, payload: dict[str, Any]) -> dict[str, Any]:
    return {
        "address": topic("{id}", name),
        "description": purpose,
        "parameters": {"id": {"$ref": "#/components/parameters/id"}},
        "messages": {name: {"payload": payload}},
    }


def _operation(name: str, action: str, qos: int, *, retain: bool) -> dict[str, Any]:
    return {
        "action": action,
        "channel": {"$ref": f"#/channels/{name}"},
        "bindings": {"mqtt": {"qos": qos, "retain": retain}},
    }


if __name__ == "__main__":
    (DOCS / "schemas").mkdir(exist_ok=True)
    for path, content in documents().items():
        path.write_text(content)
