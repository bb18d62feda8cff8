"""Changing what is enrolled: approving a key, taking one back, and rewriting the outputs."""

from __future__ import annotations

from urllib.parse import quote

import click

from bridge.cli import tty
from bridge.cli.enroll.conversation import describe_key, describe_owner, profile_option, warn
from bridge.cli.enroll.status import print_findings
from bridge.cli.options import json_option, with_backend, yes_option
from bridge.cli.output import print_json, say, tell
from bridge.sdk import Client, Json

_UNCHANGED = "Nothing was changed. Answer yes at a terminal, or pass --yes."


@click.command()
@click.argument("enrollments", metavar="ID...", nargs=-1, required=True)
@json_option
@with_backend
def approve(backend: Client, enrollments: tuple[str, ...], as_json: bool) -> None:
    """Approve enrolled keys, so that they can log in. IDs are from `enroll status` or `enroll whose`."""
    replies = []
    for enrollment in enrollments:
        replies.append(reply := backend.request("POST", _route(enrollment, "approve"), {}))
        if not as_json:
            say(f"The key of {describe_owner(reply)} is approved.")
        warn(reply)
    if as_json:
        print_json({"enrollments": replies})


@click.command()
@click.argument("enrollment", metavar="[ID]", required=False)
@click.option("--user", metavar="NAME", help="Revoke all of this user's keys, after asking.")
@profile_option
@yes_option
@json_option
@with_backend
def revoke(
    backend: Client, enrollment: str | None, user: str | None, profile: str | None, yes: bool, as_json: bool
) -> None:
    """Revoke a lost key, or all of a leaver's, and remove them from the outputs. ID is from `enroll list`."""
    if enrollment is not None and user is None and profile is None:
        reply = backend.request("POST", _route(enrollment, "revoke"), {})
        _report(backend, reply, [reply], as_json)
    elif enrollment is None and user and user.strip():
        request = {"user": user, "profile": profile}
        if not yes:
            _confirm_user(backend, request)
        reply = backend.request("POST", "/enrollments/revoke", request)
        _report(backend, reply, reply["enrollments"], as_json)
    else:
        raise click.UsageError("Give either an ID from `fido-bridge enroll list`, or --user NAME.")


def _confirm_user(backend: Client, request: Json) -> None:
    listed = backend.request("GET", "/enrollments", query=request | {"limit": 1000})["enrollments"]
    in_use = [each for each in listed if each["state"] in ("pending", "unapproved", "enrolled")]
    for each in in_use:
        tell(f"{each['id']}  {each['profile']}  {describe_key(each['key'])}")
    if in_use and not tty.confirm(f"Revoke these keys of {request['user']}? It cannot be undone."):
        raise click.ClickException(_UNCHANGED)


@click.command()
@click.argument("enrollment", metavar="ID")
@yes_option
@json_option
@with_backend
def forget(backend: Client, enrollment: str, yes: bool, as_json: bool) -> None:
    """Revoke a key's credentials, and let the key and its owner be enrolled again."""
    if not (yes or tty.confirm("Revoke this key's credentials, and let it be enrolled anew?")):
        raise click.ClickException(_UNCHANGED)
    reply = backend.request("POST", _route(enrollment, "forget"), {})
    _report(backend, reply, [reply], as_json)


def _route(enrollment: str, action: str) -> str:
    if not enrollment.strip():
        raise click.UsageError("ID is empty. Copy one from `fido-bridge enroll list`.")
    return f"/enrollments/{quote(enrollment.strip(), safe='')}/{action}"


def _report(backend: Client, reply: Json, enrollments: list[Json], as_json: bool) -> None:
    from bridge.cli.enroll.disk import name_open_disks
    from bridge.cli.enroll.ssh_files import clean_ssh_files

    if as_json:
        print_json(reply)
    for each in enrollments:
        if not as_json:
            key = "The key" if len(enrollments) == 1 else f"The key {each['id']}"
            say(f"{key} of {each['user']} is {each['state']}.")
        warn(each)
        name_open_disks(each)
    clean_ssh_files(backend, enrollments)


@click.command()
@json_option
@with_backend
def sync(backend: Client, as_json: bool) -> None:
    """Bring every profile's outputs up to date, and report entries that are unknown or cannot log in."""
    reply = backend.request("POST", "/enrollments/sync", {})
    findings = [finding for found in reply["findings"].values() for finding in found]
    if as_json:
        print_json(reply)
    else:
        if sound := [name for name in reply["profiles"] if name not in reply["findings"]]:
            say(f"Up to date: {', '.join(sound)}.")
        elif not findings:
            say("No profile has outputs.")
        print_findings(findings)
    if any(finding["serious"] for finding in findings):
        raise SystemExit(1)


COMMANDS = (approve, revoke, forget, sync)
