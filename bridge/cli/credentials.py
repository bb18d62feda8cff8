"""`credentials`: the registry."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

import click

from bridge.cli import tty
from bridge.cli.options import TAKES_ID, Command, json_option, with_backend, yes_option
from bridge.cli.output import print_fields, print_json, print_table, say, tell
from bridge.cli.paging import paging_options, read_pages, read_parts, short_time, tell_if_more
from bridge.files.atomicfile import write_atomically
from bridge.files.textfile import read_json
from bridge.sdk import Client, Json

_MAX_EXPORT_BYTES = 1 << 30

_rp_option = click.option("--rp", "rp_id", metavar="ID", help="Only this RP ID.")


@click.group()
def credentials() -> None:
    """List, revoke, export and import the credentials that the bridge knows."""


def _one_credential(name: str) -> Callable[[Command], click.Command]:
    def declare(command: Command) -> click.Command:
        command = click.argument("credential_id", metavar="ID")(
            _rp_option(json_option(with_backend(command)))
        )
        return credentials.command(name, context_settings=TAKES_ID)(command)

    return declare


@credentials.command("list")
@_rp_option
@click.option("--search", metavar="TEXT", help="Part of a user name, RP ID, model or AAGUID; or an ID.")
@paging_options
@json_option
@with_backend
def list_credentials(
    backend: Client, rp_id: str | None, search: str | None, limit: int, cursor: str | None, as_json: bool
) -> None:
    """List the stored credentials."""
    query = {"rpId": rp_id, "search": search}
    reply = read_pages(backend, "/fido2/credentials", "credentials", query, limit, cursor)
    if as_json:
        print_json(reply)
    elif reply["credentials"]:
        headers = ["RP ID", "USER", "KEY", "COUNT", "LAST USED", "NOTES", "CREDENTIAL ID"]
        print_table(headers, map(_row, reply["credentials"]))
        tell_if_more(reply)
    elif rp_id or search or cursor:
        tell("No credential matches.")
    else:
        tell("No credentials are stored. Make one with `fido-bridge register`, `create` or `enroll`.")


@_one_credential("show")
def show(backend: Client, credential_id: str, rp_id: str | None, as_json: bool) -> None:
    """Describe one credential."""
    found = backend.request("GET", _path(credential_id), query={"rpId": rp_id})
    if as_json:
        print_json(found)
        return
    print_fields(
        {
            "Credential ID": found["credentialId"],
            "RP ID": found["rpId"],
            "User": found["userName"],
            "User handle": found["userHandle"],
            "Key type": found["keyType"],
            "Counter": found["signCount"],
            "Model": found["model"],
            "AAGUID": found["aaguid"],
            "Virtual": found["virtual"],
            "Attestation": f"{found['format']} (trust: {found['trust']})",
            "Transports": found["transports"],
            "Discoverable": found["discoverable"],
            "Backed up": found["backupState"],
            "Source": found["source"],
            "Created": short_time(found["createdAt"]),
            "Last used": short_time(found["lastUsedAt"]),
            "Revoked": short_time(found["revokedAt"]),
        }
    )


@_one_credential("revoke")
def revoke(backend: Client, credential_id: str, rp_id: str | None, as_json: bool) -> None:
    """Make every later use of a credential fail. This cannot be undone."""
    revoked = backend.request("POST", f"{_path(credential_id)}/revoke", {"rpId": rp_id})
    if as_json:
        print_json(revoked)
    else:
        say(f"Revoked {_describe(revoked)}.")


@_one_credential("delete")
@yes_option
def delete(backend: Client, credential_id: str, rp_id: str | None, yes: bool, as_json: bool) -> None:
    """Forget a credential. The key keeps it, and the bridge can no longer check it. A revocation stays."""
    found = backend.request("GET", _path(credential_id), query={"rpId": rp_id})
    after = "It stays revoked." if found["revoked"] else "The bridge will forget its public key and counter."
    if not (yes or tty.confirm(f"Delete {_describe(found)}? {after}")):
        raise click.ClickException("Nothing was deleted. Answer yes at a terminal, or pass --yes.")
    deleted = backend.request("DELETE", _path(credential_id), query={"rpId": found["rpId"]})
    if as_json:
        print_json(deleted)
    else:
        say(f"Deleted {_describe(deleted)}.")


@credentials.command()
@click.argument("file", default="-")
@json_option
@with_backend
def export(backend: Client, file: str, as_json: bool) -> None:
    """Write the registry as JSON to FILE, or to standard output."""
    registry = read_parts(backend, "/fido2/registry/export")
    if file == "-":
        print_json(registry)
        return
    try:
        write_atomically(Path(file), f"{json.dumps(registry, indent=2)}\n".encode())
    except OSError as error:
        raise click.ClickException(
            f"{file}: {error.strerror}. Choose another place for the export."
        ) from None
    counts = {name: len(records) for name, records in registry.items() if isinstance(records, list)}
    if as_json:
        print_json(counts)
    else:
        say(f"Wrote {file} ({', '.join(f'{name}: {count}' for name, count in counts.items())}).")


@credentials.command("import")
@click.argument("file")
@json_option
@with_backend
def import_(backend: Client, file: str, as_json: bool) -> None:
    """Merge an export into the registry. Nothing is overwritten, and running it again is harmless."""
    from bridge.store import transfer
    from bridge.wire import codec

    total = codec.to_json(transfer.ImportReport())
    for part in transfer.split(transfer.read(read_json(file, _MAX_EXPORT_BYTES))):
        for name, value in backend.request("POST", "/fido2/registry/import", codec.to_json(part)).items():
            total[name] += value
    if as_json:
        print_json(total)
    else:
        say("Added {addedCount}, updated {updatedCount}, unchanged {unchangedCount}.".format_map(total))
    if dropped := total["trustDroppedCount"]:
        tell(
            f"{dropped} of them were stored with trust `none`: only an operator can import a record's trust."
        )
    for conflict in total["conflicts"]:
        tell("Skipped {id} of {rpId} ({section}): {problem}.".format_map(conflict))
    if total["conflicts"]:
        raise SystemExit(1)


def _path(credential_id: str) -> str:
    if not credential_id.strip():
        raise click.UsageError("ID is empty. Copy one from `fido-bridge credentials list`.")
    return f"/fido2/credentials/{quote(credential_id.strip(), safe='')}"


def _describe(credential: Json) -> str:
    owner = f" of {credential['userName']}" if credential["userName"] else ""
    return f"the credential{owner} for {credential['rpId']}"


def _row(credential: Json) -> list[object]:
    return [
        *(credential[name] for name in ("rpId", "userName", "keyType", "signCount")),
        short_time(credential["lastUsedAt"]),
        [note for note in ("revoked", "seeded", "virtual") if credential[note]],
        credential["credentialId"],
    ]
