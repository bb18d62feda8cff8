"""The `list`, `info` and `watch` commands."""

from __future__ import annotations

import json
from contextlib import suppress
from urllib.parse import quote

import click

from bridge.cli.options import device_option, json_option, with_backend
from bridge.cli.output import print_fields, print_json, print_table, say, tell
from bridge.sdk import Client, Json

_PIN_STATES = {None: "not supported", False: "not set", True: "set"}


@click.command("list")
@click.option(
    "--device", "devices", metavar="SPEC", multiple=True, help="Also look for socket:PATH or virtual."
)
@json_option
@with_backend
def list_keys(backend: Client, devices: tuple[str, ...], as_json: bool) -> None:
    """List the keys that are present, and say why any of them cannot be used."""
    reply = backend.request("GET", "/devices")
    if as_json:
        return print_json(reply)
    if keys := reply["devices"]:
        rows = ([key["id"], key["transport"], label(key), key["path"]] for key in keys)
        print_table(["ID", "TRANSPORT", "NAME", "PATH"], rows)
    else:
        tell("No key is present. Plug one in, or put it on the reader.")
    for key in keys:
        if key["problem"]:
            tell(f"{key['id']}: {key['problem']['message']}", colour="yellow")
    for problem in reply["problems"]:
        tell(problem["message"], colour="yellow")
    return None


@click.command()
@device_option
@click.option("--trace", is_flag=True, help="Show the conversation with the key.")
@json_option
@with_backend
def info(backend: Client, device: str | None, trace: bool, as_json: bool) -> None:
    """Show what one key says it can do."""
    reply = backend.follow(
        route(backend, device), lambda event: tell(event["message"]), query={"trace": trace}
    )
    if as_json:
        return print_json(reply)
    key, abilities, model = reply["device"], reply["info"], reply["model"] or {}
    options = abilities["options"]
    return print_fields(
        {
            "Key": f"{label(key)} ({key['id']})",
            "Model claimed": model.get("name"),
            "Certification": model.get("certificationLevel"),
            "Metadata status": model.get("status"),
            "AAGUID": abilities["aaguid"],
            "Firmware": abilities["firmwareVersion"],
            "Versions": abilities["versions"],
            "Algorithms": abilities["algorithms"],
            "Extensions": abilities["extensions"],
            "PIN": "must be changed"
            if abilities["forcePinChange"]
            else _PIN_STATES[options.get("clientPin")],
            "Least PIN length": abilities["minPinLength"],
            "PIN protocols": abilities["pinUvAuthProtocols"],
            "Room for passkeys": abilities["remainingDiscoverableCredentials"],
            "Options on": [name for name, value in options.items() if value],
            "Options off": [name for name, value in options.items() if not value],
            **abilities["limits"],
        }
    )


@click.command()
@json_option
@with_backend
def watch(backend: Client, as_json: bool) -> None:
    """Show keys coming and going, and who wants a touch, until interrupted."""
    with suppress(KeyboardInterrupt):
        for event in backend.events():
            if as_json:
                click.echo(json.dumps(event))
            elif event["event"] in ("added", "removed"):
                say(f"{event['event']:8} {event['device']['id']}  {label(event['device'])}")
            elif event["event"] == "touch":
                say(f"touch    {event['device']}  for {event['rpId'] or 'itself'}, by {event['app']}")


def label(key: Json) -> str:
    return f"{key['name']} (virtual)" if key["virtual"] and "virtual" not in key["name"] else str(key["name"])


def route(backend: Client, spec: str | None) -> str:
    """`/devices/ID` for the key that `spec` names or, without one, for the only key."""
    if spec is None:
        keys = backend.devices()
        keys = [key for key in keys if key["usable"]] or keys[:1]
        if len(keys) != 1:
            from bridge.client.reasons import NO_DEVICE, SEVERAL_DEVICES

            if not keys:
                raise NO_DEVICE("No key was found. Plug one in, or run `fido-bridge doctor` to see why.")
            found = ", ".join(f"{key['id']} ({key['name']})" for key in keys)
            raise SEVERAL_DEVICES(f"Several keys are present: {found}. Name one with --device.")
        spec = keys[0]["id"]
    return f"/devices/{quote(spec, safe='')}"
