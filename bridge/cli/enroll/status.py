"""Looking at what is enrolled: progress, the list of keys, and whose a key is."""

from __future__ import annotations

import click

from bridge.cli.enroll.conversation import describe_key, describe_owner, profile_option
from bridge.cli.options import device_option, json_option, with_backend, with_terminal
from bridge.cli.output import print_json, print_table, say, tell
from bridge.cli.paging import paging_options, read_pages, short_time, tell_if_more
from bridge.cli.terminal import Terminal
from bridge.sdk import Client, Json

_PAGE = 100


@click.command()
@profile_option
@click.option("--search", metavar="TEXT", help="Only people with this in their name or key's serial number.")
@click.option(
    "--limit", type=click.IntRange(1, 1000), help=f"How many rows to show ({_PAGE}; all with --json)."
)
@click.option("--cursor", help="Continue an earlier list.")
@json_option
@with_backend
def status(
    backend: Client,
    profile: str | None,
    search: str | None,
    limit: int | None,
    cursor: str | None,
    as_json: bool,
) -> None:
    """Show who has a key, who needs one, and what needs attention.

    Exits with 1 if a profile or roster cannot be used, or an output does not give the logins that it should.
    """
    query = {
        "profile": profile,
        "search": search,
        "limit": limit or (None if as_json else _PAGE),
        "cursor": cursor,
    }
    reply = backend.request("GET", "/enrollments/status", query=query)
    if as_json:
        print_json(reply)
    else:
        for each in reply["profiles"]:
            _print_profile(each)
        tell_if_more(reply)
    if any(each["problem"] or any(x["serious"] for x in each["findings"]) for each in reply["profiles"]):
        raise SystemExit(1)


def _print_profile(profile: Json) -> None:
    counts = dict(profile["counts"])
    off_roster = counts.pop("offRoster", 0)
    keys = ", ".join(f"{count} {state}" for state, count in counts.items())
    say(f"Profile {profile['name']}{' (automatic)' * profile['automatic']}. Keys: {keys}.", bold=True)
    if profile["problem"]:
        say(profile["problem"], colour="red")
    print_findings(profile["findings"])
    if profile["roster"]:
        _print_roster(profile["roster"])
    if profile["unapproved"]:
        say("Keys that await `enroll approve ID`:", colour="yellow")
        _print_keys(profile["unapproved"])
    if profile["offRoster"]:
        say(
            f"Keys whose owner is disabled or off the roster: {off_roster}. Use `enroll revoke --user NAME`.",
            colour="yellow",
        )
        _print_keys(profile["offRoster"])


def print_findings(findings: list[Json]) -> None:
    for finding in findings:
        say(finding["message"], colour="red" if finding["serious"] else "yellow")


def _print_roster(roster: Json) -> None:
    following = f" Next: {roster['next']}." if roster["next"] else ""
    needing = f" People who need one: {roster['needing']}." if roster["needing"] else ""
    say(f"{roster['done']} of {roster['total']} people have a key.{following}{needing}")
    if roster["warning"]:
        tell(roster["warning"], colour="yellow")
    wanted = roster["keysPerPerson"]
    rows = (
        (
            row["user"],
            row["displayName"],
            f"{row['keys']} of {wanted}",
            _need(row),
            row["key"] and describe_key(row["key"]),
        )
        for row in roster["rows"]
    )
    print_table(("USER", "NAME", "KEYS", "STATE", "KEY"), rows)


def _need(row: Json) -> str:
    if row["needs"] and row["state"] != "waiting":
        return f"{row['state']}, needs {'a key' if row['state'] == 'revoked' else 'a spare'}"
    return str(row["state"])


def _print_keys(enrollments: list[Json]) -> None:
    rows = (
        (x["id"], short_time(x["createdAt"]), x["user"], x["ownerStanding"], describe_key(x["key"]))
        for x in enrollments
    )
    print_table(("ID", "WHEN", "USER", "NOTE", "KEY"), rows)


@click.command("list")
@profile_option
@click.option("--user", metavar="NAME", help="Only this user's keys.")
@click.option("--refused", is_flag=True, help="Only the keys that were refused.")
@paging_options
@json_option
@with_backend
def list_enrollments(
    backend: Client,
    profile: str | None,
    user: str | None,
    refused: bool,
    limit: int,
    cursor: str | None,
    as_json: bool,
) -> None:
    """List the enrolled and the refused keys, newest first."""
    if user is not None and not user.strip():
        raise click.UsageError("--user is empty. Give a login name.")
    query = {"profile": profile, "user": user, "refused": refused or None}
    reply = read_pages(backend, "/enrollments", "enrollments", query, limit, cursor)
    if as_json:
        print_json(reply)
        return
    print_table(("ID", "WHEN", "PROFILE", "USER", "STATE", "KEY", "REASON"), map(_row, reply["enrollments"]))
    tell_if_more(reply)


def _row(each: Json) -> list[object]:
    plain = (each[name] for name in ("profile", "user", "state"))
    reason = each["reasonCode"] or (each["ownerStanding"] and f"owner is {each['ownerStanding']}")
    return [each["id"], short_time(each["createdAt"]), *plain, describe_key(each["key"]), reason]


@click.command()
@profile_option
@device_option
@json_option
@with_terminal
@with_backend
def whose(
    backend: Client, terminal: Terminal, profile: str | None, device: str | None, as_json: bool
) -> None:
    """Say whose a key is, changing nothing. Exits with 1 if it is not enrolled."""
    reply = terminal.run(backend, "/enrollments/whose", {"profile": profile, "device": device})
    found = reply["enrollments"]
    if as_json:
        print_json({"enrollments": found})
    for each in [] if as_json else found:
        standing = f" Its owner is {each['ownerStanding']}." if each["ownerStanding"] else ""
        say(
            f"The key of {describe_owner(each)}: {each['state']} under {each['profile']}, "
            f"ID {each['id']}.{standing}"
        )
    if not found:
        tell(f"This key is not enrolled{f' under {profile}' if profile else ''}.")
        raise SystemExit(1)


COMMANDS = (status, list_enrollments, whose)
