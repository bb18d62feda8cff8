"""What has been enrolled: progress, the list of keys, and taking one back."""

from __future__ import annotations

from urllib.parse import quote

import click

from bridge.cli import tty
from bridge.cli.enroll.conversation import describe_key, profile_option
from bridge.cli.options import json_option, with_backend, yes_option
from bridge.cli.output import print_json, print_table, say, tell
from bridge.cli.paging import paging_options, read_pages, short_time, tell_if_more
from bridge.sdk import Client, Json


@click.command()
@profile_option
@json_option
@with_backend
def status(backend: Client, profile: str | None, as_json: bool) -> None:
    """Show progress through the roster, and whose each key is."""
    reply = backend.request("GET", "/enrollments/status", query={"profile": profile})
    if as_json:
        print_json(reply)
        return
    for each in reply["profiles"]:
        counts = ", ".join(f"{count} {state}" for state, count in each["counts"].items())
        say(f"Profile {each['name']}{' (automatic)' * each['automatic']}. Keys: {counts}.", bold=True)
        if each["problem"]:
            say(each["problem"], colour="red")
        if each["roster"]:
            _print_roster(each["roster"])


def _print_roster(roster: Json) -> None:
    following = f" Next: {roster['next']}." if roster["next"] else ""
    say(f"{roster['done']} of {roster['total']} people have a key.{following}")
    if roster["warning"]:
        tell(roster["warning"], colour="yellow")
    rows = (
        (row["user"], row["displayName"], row["state"], row["key"] and describe_key(row["key"]))
        for row in roster["rows"]
    )
    print_table(("USER", "NAME", "STATE", "KEY"), rows)


@click.command("list")
@profile_option
@click.option("--refused", is_flag=True, help="Only the keys that were refused.")
@paging_options
@json_option
@with_backend
def list_enrollments(
    backend: Client, profile: str | None, refused: bool, limit: int, cursor: str | None, as_json: bool
) -> None:
    """List the enrolled and the refused keys, newest first."""
    query = {"profile": profile, "refused": refused or None}
    reply = read_pages(backend, "/enrollments", "enrollments", query, limit, cursor)
    if as_json:
        print_json(reply)
        return
    print_table(("ID", "WHEN", "PROFILE", "USER", "STATE", "KEY", "REASON"), map(_row, reply["enrollments"]))
    tell_if_more(reply)


def _row(each: Json) -> list[object]:
    plain = (each[name] for name in ("profile", "user", "state"))
    return [each["id"], short_time(each["createdAt"]), *plain, describe_key(each["key"]), each["reasonCode"]]


@click.command()
@click.argument("enrollment", metavar="ID")
@json_option
@with_backend
def revoke(backend: Client, enrollment: str, as_json: bool) -> None:
    """Revoke a lost key's credentials, and remove them from the outputs. ID is from `enroll list`."""
    _withdraw(backend, enrollment, "revoke", as_json)


@click.command()
@click.argument("enrollment", metavar="ID")
@yes_option
@json_option
@with_backend
def forget(backend: Client, enrollment: str, yes: bool, as_json: bool) -> None:
    """Revoke a key's credentials, and free the key and its owner's row for a new enrollment."""
    if not (yes or tty.confirm("Revoke this key's credentials, and let it be enrolled anew?")):
        raise click.ClickException("Nothing was changed. Answer yes at a terminal, or pass --yes.")
    _withdraw(backend, enrollment, "forget", as_json)


def _withdraw(backend: Client, enrollment: str, how: str, as_json: bool) -> None:
    if not enrollment.strip():
        raise click.UsageError("ID is empty. Copy one from `fido-bridge enroll list`.")
    reply = backend.request("POST", f"/enrollments/{quote(enrollment.strip(), safe='')}/{how}", {})
    if as_json:
        print_json(reply)
    else:
        say(f"The key of {reply['user']} is {reply['state']}.")


@click.command()
@json_option
@with_backend
def sync(backend: Client, as_json: bool) -> None:
    """Bring every profile's outputs up to date with the registry."""
    reply = backend.request("POST", "/enrollments/sync", {})
    if as_json:
        print_json(reply)
    else:
        say(
            f"Up to date: {', '.join(reply['profiles'])}." if reply["profiles"] else "No profile has outputs."
        )


COMMANDS = (status, list_enrollments, revoke, forget, sync)
