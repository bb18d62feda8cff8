"""The `backup` and `restore` commands."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import click

from bridge.cli import tty
from bridge.cli.options import json_option, with_backend, yes_option
from bridge.cli.output import print_json, print_table, say, tell
from bridge.cli.paging import read_parts
from bridge.enroll.restoring import Login, added_logins
from bridge.files.atomicfile import write_atomically
from bridge.files.textfile import read_json
from bridge.sdk import Client, Json
from bridge.service.operations.backup import StatePart
from bridge.store import transfer
from bridge.store.backup import EVENTS_IN_A_PART
from bridge.store.reasons import INVALID_EXPORT
from bridge.wire import codec

_HEAD = {"format": "fido-bridge-backup", "version": 1}
_MAX_BYTES = 2 << 30
_ANCHORS = "trust/anchors/"


@click.command()
@click.argument("file", type=click.Path(path_type=Path, dir_okay=False))
@json_option
@with_backend
def backup(backend: Client, file: Path, as_json: bool) -> None:
    """Write all the state to FILE: the registry, anchors, lab reports and audit log. The daemon may run."""
    state = read_parts(backend, "/backup")  # First, as it refuses a caller who would get only a part.
    registry = read_parts(backend, "/fido2/registry/export")
    try:
        write_atomically(file, json.dumps(_HEAD | {"registry": registry, "state": state}).encode())
    except OSError as error:
        raise click.ClickException(
            f"{file}: {error.strerror}. Choose another place for the backup."
        ) from None
    counts = {name: len(registry[name]) for name in ("enrollments", "credentials")}
    counts |= {
        "anchors": sum(x["name"].startswith(_ANCHORS) for x in state["files"]),
        "events": len(state["events"]),
    }
    if as_json:
        print_json(counts)
    else:
        say(f"Wrote {file} ({', '.join(f'{name}: {count}' for name, count in counts.items())}).")


@click.command()
@click.argument("file")
@yes_option
@json_option
@with_backend
def restore(backend: Client, file: str, yes: bool, as_json: bool) -> None:
    """Merge a backup into the state, after listing the logins that it adds. No revocation is undone."""
    registry, state = _read_backup(file)
    backend.request("GET", "/backup")  # It refuses a caller who would be shown only a part of the list.
    logins = added_logins(transfer.read(read_parts(backend, "/fido2/registry/export")), registry)
    anchors = _added_anchors(backend, state)
    if not as_json:
        _preview(logins, anchors)
    elif not yes:
        raise click.UsageError("--json cannot ask. Run it without --json to see the list, or add --yes.")
    if not (yes or tty.confirm("Restore it?")):
        raise click.ClickException("Nothing was changed. Answer yes at a terminal, or pass --yes.")
    total = codec.to_json(transfer.ImportReport())
    for report in _send(backend, registry, state):
        for name, value in report.items():
            total[name] += value
    for conflict in total["conflicts"]:
        tell("Skipped {id} of {rpId} ({section}): {problem}.".format_map(conflict))
    if not as_json:
        say("Restored. Records added: {addedCount}, updated: {updatedCount}.".format_map(total))
    backend.request("POST", "/enrollments/sync", {})
    if as_json:
        print_json(
            total | {"logins": [{"user": x.user, "rpId": x.rp_id} for x in logins], "anchors": anchors}
        )
    if total["conflicts"]:
        raise SystemExit(1)


def _read_backup(file: str) -> tuple[transfer.Registry, StatePart]:
    """All of it is checked, so that a damaged file changes nothing."""
    document = read_json(file, _MAX_BYTES)
    if not isinstance(document, dict) or document.get("format") != _HEAD["format"]:
        raise INVALID_EXPORT(
            f"{file} is not from `fido-bridge backup`. For an export, use `credentials import`."
        )
    if document.get("version") != _HEAD["version"]:
        raise INVALID_EXPORT(f"{file} is a backup of another version. Upgrade fido-bridge to restore it.")
    return transfer.read(document.get("registry")), codec.convert(document.get("state"), StatePart)


def _added_anchors(backend: Client, state: StatePart) -> list[str]:
    present = {anchor["fingerprint"] for anchor in backend.request("GET", "/trust/anchors")["anchors"]}
    added = []
    for file in state.files:
        if file.name.startswith(_ANCHORS) and (fingerprint := Path(file.name).stem) not in present:
            added.append(fingerprint)
            with suppress(ValueError, LookupError, TypeError):
                added[-1] += f" ({name})" if (name := json.loads(file.text)["name"]) else ""
    return added


def _preview(logins: list[Login], anchors: list[str]) -> None:
    say(f"Logins that it adds: {len(logins)}.")
    if logins:
        print_table(("USER", "RP ID", "KEY"), (login[:3] for login in logins))
    for anchor in anchors:
        say(f"It adds the trust anchor {anchor}.")


def _send(backend: Client, registry: transfer.Registry, state: StatePart) -> Iterator[Json]:
    """The audit log goes first, so that it stands before the records of this restore."""
    events = (
        state.events[at : at + EVENTS_IN_A_PART] for at in range(0, len(state.events), EVENTS_IN_A_PART)
    )
    for part in (
        *(StatePart(events=batch) for batch in events),
        *(StatePart(files=[file]) for file in state.files),
        StatePart(salts=state.salts, wrong_pins=state.wrong_pins),
    ):
        backend.request("POST", "/restore", {"state": codec.to_json(part)})
    for records in transfer.split(registry):
        if records.attestations:
            yield backend.request("POST", "/fido2/registry/import", codec.to_json(records))
        else:
            yield backend.request("POST", "/restore", {"registry": codec.to_json(records)})["registry"]
