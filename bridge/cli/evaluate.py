"""`evaluate`, `replay` and `attest-replay`: verifying saved responses."""

from __future__ import annotations

import sys
from collections.abc import Sequence

import click

from bridge.cli.options import json_option, with_backend
from bridge.cli.output import print_json, print_table, say
from bridge.cli.trust import read_certificates
from bridge.cli.verdict import print_verdict
from bridge.files.textfile import read_json
from bridge.sdk import Client, Json
from bridge.wire.errors import INVALID_REQUEST

_MODES = click.Choice(["inline", "stored"])
_COMPARED = {
    "rpId": "RP ID",
    "rpIdHash": "RP ID hash",
    "signCount": "Counter",
    "backupEligible": "Backup eligible",
    "userHandle": "User handle",
}


@click.command()
@click.argument("file")
@click.option(
    "--mode", type=_MODES, help="Where the key and counter come from [inline if FILE has publicKey]."
)
@json_option
@with_backend
def evaluate(backend: Client, file: str, mode: str | None, as_json: bool) -> None:
    """Verify the assertion in FILE (- is standard input).

    FILE is JSON with rpId, origin, challenge and credential, and for inline mode publicKey and signCount.
    In stored mode a pass advances the stored counter.
    """
    verdict = backend.request("POST", "/fido2/evaluate", _read_request(file), query={"mode": mode})
    if not as_json:
        _print_hints(verdict.pop("hints", []))  # First, because scripts read the result from the last line.
    _report(verdict, as_json)


@click.command()
@click.argument("file")
@click.option("--mode", type=_MODES, help="Where the key and counter come from [stored].")
@json_option
@with_backend
def replay(backend: Client, file: str, mode: str | None, as_json: bool) -> None:
    """Diagnose the assertion in FILE against the store, changing nothing.

    FILE is as for `evaluate`.
    """
    diagnosis = backend.request("POST", "/fido2/replay", _read_request(file), query={"mode": mode})
    stored, submission = diagnosis["stored"], diagnosis["submission"]
    if stored and submission and not as_json:
        rows = [(label, stored[member], submission[member]) for member, label in _COMPARED.items()]
        print_table(["", "STORED", "SUBMITTED"], rows)
        say("")
    _report(diagnosis, as_json)


@click.command("attest-replay")
@click.argument("file", required=False)
@click.option("--id", "attestation_id", metavar="ID", help="Verify a stored attestation instead of a file.")
@click.option("--root", "roots", metavar="FILE", multiple=True, help="Require a chain to this (PEM or DER).")
@click.option("--anchor", metavar="NAME", help="The same, for a test anchor, one of yours, or `stored`.")
@click.option(
    "--intermediate",
    "intermediates",
    metavar="FILE",
    multiple=True,
    help="An intermediate certificate that the key does not send.",
)
@click.option("--at", metavar="TIME", help="Judge certificates at this ISO 8601 time instead of now.")
@json_option
@with_backend
def attest_replay(
    backend: Client,
    file: str | None,
    attestation_id: str | None,
    roots: Sequence[str],
    anchor: str | None,
    intermediates: Sequence[str],
    at: str | None,
    as_json: bool,
) -> None:
    """Verify the registration in FILE (- is standard input), and say how far it is trusted.

    FILE is JSON with rpId, origin, challenge and credential. An option replaces the member of FILE.
    """
    if file is None and attestation_id is None:
        raise click.UsageError("Give a FILE, or a stored attestation's --id.")
    request = {} if file is None else _read_request(file)
    if roots or anchor:  # Else the file's own anchors could pass what those named here would not.
        request |= {"roots": [read_certificates(path) for path in roots], "anchor": anchor}
        request.pop("trustAnchorPem", None)
    if intermediates:
        request["intermediates"] = [read_certificates(path) for path in intermediates]
    request |= {name: value for name, value in (("attestationId", attestation_id), ("at", at)) if value}
    _report(backend.request("POST", "/webauthn/attest/replay", request), as_json)


def _read_request(file: str) -> Json:
    request = read_json(file)
    if not isinstance(request, dict):
        raise INVALID_REQUEST(
            f"{file} must hold one JSON object, with rpId, origin, challenge and credential."
        )
    return request


def _print_hints(hints: list[Json]) -> None:
    for hint in hints:
        say(f"Hint: {hint['message']} [{hint['code']}]")


def _report(verdict: Json, as_json: bool) -> None:
    if as_json:
        print_json(verdict)
    else:
        print_verdict(verdict)
        _print_hints(verdict.get("hints", []))
    if verdict["result"] != "pass":
        sys.exit(1)
