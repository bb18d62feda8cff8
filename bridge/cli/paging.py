"""Long lists of stored records: reading them page by page, and showing their times."""

from __future__ import annotations

from datetime import datetime

import click

from bridge.cli.options import Command
from bridge.cli.output import tell
from bridge.sdk import Client, Json

_LARGEST_PAGE = 1000


def paging_options(command: Command) -> Command:
    limit = click.option("--limit", type=click.IntRange(min=1), default=100, help="How many to list (100).")
    cursor = click.option("--cursor", help="Continue an earlier list.")
    return limit(cursor(command))


def read_pages(backend: Client, path: str, member: str, query: Json, limit: int, cursor: str | None) -> Json:
    """As one reply, however many pages `limit` takes."""
    items: list[Json] = []
    while True:
        size = min(limit - len(items), _LARGEST_PAGE)
        page = backend.request("GET", path, query=query | {"limit": size, "cursor": cursor})
        items += page[member]
        cursor = page["nextCursor"]
        if not cursor or len(items) >= limit:
            return {member: items, "nextCursor": cursor}


def read_parts(backend: Client, path: str) -> Json:
    """All the parts of an export or a backup, with their lists joined."""
    whole = backend.request("GET", path)
    cursor = whole.pop("nextCursor")
    while cursor:
        part = backend.request("GET", path, query={"cursor": cursor})
        cursor = part["nextCursor"]
        for name, records in part.items():
            if isinstance(records, list):
                whole[name] += records
    return whole


def tell_if_more(reply: Json) -> None:
    if cursor := reply["nextCursor"]:
        tell(f"There are more. Raise --limit, or go on with --cursor {cursor}")


def short_time(moment: str | None) -> str | None:
    """In the local time zone."""
    return moment and f"{datetime.fromisoformat(moment).astimezone():%Y-%m-%d %H:%M:%S}"
