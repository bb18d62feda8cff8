"""`key fingerprints`."""

from __future__ import annotations

import click

from bridge.cli.key.target import Target, pick, with_target
from bridge.cli.options import TAKES_ID, yes_option
from bridge.cli.output import print_json, print_table, tell
from bridge.client.admin.reasons import UNKNOWN_FINGERPRINT
from bridge.sdk import Json


@click.group()
def fingerprints() -> None:
    """Enroll, list, rename and delete fingerprints. FINGERPRINT is an ID or a name."""


@fingerprints.command("list")
@with_target
def list_fingerprints(target: Target) -> None:
    """List the enrolled fingerprints."""
    reply = target.post("fingerprints/list")
    if target.as_json:
        print_json(reply)
    elif found := reply["fingerprints"]:
        print_table(["ID", "NAME"], ([each["id"], each["name"]] for each in found))
    else:
        tell(f"{reply['device']['name']} has no fingerprints. Add one with `key fingerprints enroll`.")


@fingerprints.command()
@click.argument("name", required=False)
@with_target
def enroll(target: Target, name: str | None) -> None:
    """Enroll a finger, which takes several touches."""
    reply = target.post("fingerprints/enroll", {"name": name})
    target.report(reply, f"enrolled {_describe(reply['fingerprint'])}.")


@fingerprints.command(context_settings=TAKES_ID)
@click.argument("fingerprint")
@click.argument("name")
@with_target
def rename(target: Target, fingerprint: str, name: str) -> None:
    """Rename FINGERPRINT to NAME."""
    reply = target.post(
        "fingerprints/rename", {"fingerprintId": _find(target, fingerprint)["id"], "name": name}
    )
    target.report(reply, f"renamed {_describe(reply['fingerprint'])}.")


@fingerprints.command(context_settings=TAKES_ID)
@click.argument("fingerprint")
@yes_option
@with_target
def delete(target: Target, fingerprint: str, yes: bool) -> None:
    """Delete FINGERPRINT."""
    found = _find(target, fingerprint)
    tell(f"Found {_describe(found)}.")
    reply = target.post_confirmed("fingerprints/delete", {"fingerprintId": found["id"]}, yes=yes)
    target.report(reply, f"deleted {_describe(found)}.")


def _find(target: Target, wanted: str) -> Json:
    among = target.post("fingerprints/list")["fingerprints"]
    found = pick(wanted, among, lambda each: each["id"], lambda each: (each["name"],))
    if found is None:
        raise UNKNOWN_FINGERPRINT(
            f"The key has no fingerprint {wanted!r}. See `fido-bridge key fingerprints list`."
        )
    return found


def _describe(fingerprint: Json) -> str:
    return f"the fingerprint {fingerprint['id']}" + (
        f" ({fingerprint['name']})" if fingerprint["name"] else ""
    )
