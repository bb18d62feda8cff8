"""`attest`, `seed` and `seed-attestations`: test data without a key."""

from __future__ import annotations

import click

from bridge.cli.options import json_option, with_backend
from bridge.cli.output import print_json, say, tell
from bridge.daemon.coredump import forbid_core_dumps
from bridge.files.textfile import read_text
from bridge.sdk import Client

_ANCHORS = "test-p256 (default), test-p384, test-ed25519, test-rsa, or none for self-attestation"


class _Format(click.Choice[str]):
    """In any case, and with or without the hyphen."""

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        spellings = {choice.replace("-", ""): choice for choice in self.choices}
        plain = value.lower().replace("-", "").replace("_", "")
        return super().convert(spellings.get(plain, value), param, ctx)


@click.command()
@click.option("--preset", "preset_id", metavar="ID", help="Start from this preset.")
@click.option("--format", "fmt", type=_Format(["packed", "fido-u2f", "tpm", "android-key"]), help="[packed]")
@click.option("--rp", "--rp-id", "rp_id", metavar="ID", help="The RP ID [the origin's host, or example.com].")
@click.option("--origin", metavar="URL", help="The origin [https://RP_ID].")
@click.option("--challenge", metavar="BASE64URL", help="The challenge [generated].")
@click.option("--algorithm", metavar="NAME", help="A COSE name or number [ES256].")
@click.option("--aaguid", metavar="UUID", help="The model to claim.")
@click.option("--anchor", metavar="NAME", help=f"{_ANCHORS}.")
@click.option("--certificate", metavar="FILE", help="Your own CA or attestation certificate, in PEM.")
@click.option("--key", metavar="FILE", help="Its private key, in PEM [the certificate's file].")
@click.option("--seed", metavar="TEXT", help="Make the output repeatable.")
@click.option("--store", is_flag=True, help="Keep it, for `attest-replay --id`.")
@json_option
@with_backend
def attest(
    backend: Client,
    preset_id: str | None,
    fmt: str | None,
    rp_id: str | None,
    certificate: str | None,
    key: str | None,
    as_json: bool,
    **rest: object,
) -> None:
    """Generate a valid registration, and print it as JSON that `attest-replay` takes."""
    if key and not certificate:
        raise click.UsageError("--key needs --certificate.")
    request = {"presetId": preset_id, "format": fmt, "rpId": rp_id, **rest}
    if certificate:
        forbid_core_dumps()
        request["certificate"] = text = _read_pem(certificate)
        request["privateKey"] = text if key in (None, certificate) else _read_pem(key)
    reply = backend.request("POST", "/webauthn/attest", request)
    print_json(reply)
    if reply["attestationId"] and not as_json:
        tell(f"Stored as {reply['attestationId']}.")


@click.command()
@click.option("--sample", metavar="PRESET", help="Print this preset's assertion, for `evaluate` or `replay`.")
@json_option
@with_backend
def seed(backend: Client, sample: str | None, as_json: bool) -> None:
    """Load the preset credentials. They can be evaluated, but never sign a user in."""
    if sample is None:
        return _load(backend, "/fido2/seed", "credentials", as_json)
    presets = {each["id"]: each for each in backend.request("GET", "/fido2/presets")["presets"]}
    if sample not in presets:
        raise click.BadParameter(f"choose from {', '.join(presets)}.", param_hint="--sample")
    backend.request("POST", "/fido2/seed")
    return print_json(presets[sample]["evaluate"])


@click.command("seed-attestations")
@json_option
@with_backend
def seed_attestations(backend: Client, as_json: bool) -> None:
    """Load the preset attestations, for `attest-replay --id`. Their anchors do not become trusted."""
    _load(backend, "/webauthn/attestations/seed", "attestations", as_json)


def _load(backend: Client, path: str, kind: str, as_json: bool) -> None:
    reply = backend.request("POST", path)
    if as_json:
        print_json(reply)
    elif reply["addedCount"]:
        say(f"Added {reply['addedCount']} preset {kind}: {', '.join(reply['addedIds'])}.")
    else:
        say(f"Added nothing: the preset {kind} are there already.")


def _read_pem(path: str) -> str:
    # PEM is ASCII, so the code page of the remarks around it does not matter.
    return read_text(path, "latin-1")
