"""`key large-blobs`."""

from __future__ import annotations

import sys

import click

from bridge.cli.key.passkeys import describe, find
from bridge.cli.key.target import Target, agree, with_target
from bridge.cli.options import TAKES_ID, yes_option
from bridge.cli.output import print_json, print_table, say, tell
from bridge.files.textfile import read_bytes
from bridge.sdk import Json
from bridge.verify import base64url

_LARGEST_FILE = 512 << 10  # Far more than any key holds, however well it compresses.


@click.group("large-blobs")
def large_blobs() -> None:
    """Read and write the data that a key keeps with its passkeys. PASSKEY is as for `key passkeys`."""


@large_blobs.command("list")
@with_target
def list_blobs(target: Target) -> None:
    """List the passkeys that can have a blob, and the room used."""
    reply = target.post("large-blobs/list")
    if target.as_json:
        return print_json(reply)
    if blobs := reply["blobs"]:
        owners = ((blob["passkey"], blob["size"]) for blob in blobs)
        rows = ([owner["rpId"], owner["userName"], size, owner["credentialId"]] for owner, size in owners)
        print_table(["SITE", "USER", "BYTES", "ID"], rows)
    if reply["orphans"]:
        tell(f"Blobs that belong to no passkey: {reply['orphans']}. `key large-blobs prune` deletes them.")
    return tell(f"{reply['device']['name']} uses {reply['usedBytes']} of {reply['capacityBytes']} bytes.")


@large_blobs.command(context_settings=TAKES_ID)
@click.argument("passkey")
@with_target
def read(target: Target, passkey: str) -> None:
    """Write PASSKEY's blob to standard output: as it is, or to a terminal as escaped text."""
    found = _find(passkey, target.post("large-blobs/list"))
    reply = target.post("large-blobs/read", {"credentialId": found["credentialId"]})
    if target.as_json:
        print_json(reply)
    elif sys.stdout.isatty():
        say(base64url.decode(reply["blob"]).decode(errors="backslashreplace"))
    else:
        click.echo(base64url.decode(reply["blob"]), nl=False)


@large_blobs.command(context_settings=TAKES_ID)
@click.argument("passkey")
@click.argument("file")
@yes_option
@with_target
def write(target: Target, passkey: str, file: str, yes: bool) -> None:
    """Store FILE (- is standard input) as PASSKEY's blob."""
    data = read_bytes(file, _LARGEST_FILE)
    listing = target.post("large-blobs/list")
    found, key = _find(passkey, listing), listing["device"]
    body = {"credentialId": found["credentialId"], "blob": base64url.encode(data)}
    if any(blob["passkey"] == found and blob["size"] is not None for blob in listing["blobs"]):
        agree(
            f"On {key['name']} ({key['id']}), this will replace the large blob of {describe(found)}.", yes=yes
        )
        body["confirm"] = key["id"]
    target.report(target.post("large-blobs/write", body), f"stored {len(data)} bytes with {describe(found)}.")


@large_blobs.command(context_settings=TAKES_ID)
@click.argument("passkey")
@yes_option
@with_target
def delete(target: Target, passkey: str, yes: bool) -> None:
    """Delete PASSKEY's blob. The passkey stays."""
    found = _find(passkey, target.post("large-blobs/list"))
    tell(f"Found {describe(found)}.")
    reply = target.post_confirmed("large-blobs/delete", {"credentialId": found["credentialId"]}, yes=yes)
    target.report(reply, f"deleted the large blob of {describe(found)}.")


@large_blobs.command()
@yes_option
@with_target
def prune(target: Target, yes: bool) -> None:
    """Delete the blobs that belong to no passkey on the key."""
    reply = target.post_confirmed("large-blobs/prune", {}, yes=yes)
    target.report(reply, f"large blobs deleted: {reply['deletedCount']}.")


def _find(wanted: str, listing: Json) -> Json:
    return find(wanted, [blob["passkey"] for blob in listing["blobs"]], "large-blobs")
