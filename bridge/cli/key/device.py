"""`key wink`, `key settings` and `key reset`."""

from __future__ import annotations

import click

from bridge.cli.key.target import Target, with_target
from bridge.cli.options import yes_option
from bridge.cli.output import print_fields, print_json


@click.command()
@with_target
def wink(target: Target) -> None:
    """Have the key blink."""
    target.report(target.post("wink"), "blinked.")


@click.command()
@click.option("--always-uv/--no-always-uv", default=None, help="Verify the user on every use.")
@click.option(
    "--min-pin-length", type=click.IntRange(min=1), metavar="N", help="Raise the minimum PIN length."
)
@click.option(
    "--min-pin-length-rp",
    "rp_ids",
    metavar="ID",
    multiple=True,
    help="Let this RP ID read the minimum PIN length.",
)
@click.option("--force-pin-change", is_flag=True, help="Refuse the PIN until it has been changed.")
@click.option(
    "--enterprise-attestation", is_flag=True, help="Let the key identify itself, until it is reset."
)
@yes_option
@with_target
def settings(
    target: Target,
    always_uv: bool | None,
    min_pin_length: int | None,
    rp_ids: tuple[str, ...],
    force_pin_change: bool,
    enterprise_attestation: bool,
    yes: bool,
) -> None:
    """Show the key's settings, after changing those given."""
    options = {
        "alwaysUv": always_uv,
        "minPinLength": min_pin_length,
        "minPinLengthRpIds": list(rp_ids) or None,
        "forcePinChange": force_pin_change or None,
        "enterpriseAttestation": enterprise_attestation or None,
    }
    changes = {name: value for name, value in options.items() if value is not None}
    reply = (
        target.post_confirmed("settings", {"settings": changes}, yes=yes)
        if changes
        else target.get("settings")
    )
    if target.as_json:
        return print_json(reply)
    now = reply["settings"]
    return print_fields(
        {
            "Key": reply["device"]["name"],
            "Settings can be changed": now["configurable"],
            "Always verify": now["alwaysUv"],
            "Least PIN length": now["minPinLength"],
            "PIN must be changed": now["forcePinChange"],
            "Enterprise attestation": now["enterpriseAttestation"],
        }
    )


@click.command()
@click.option("--erase-everything", is_flag=True, help="Do not ask first.")
@with_target
def reset(target: Target, erase_everything: bool) -> None:
    """Erase the key.

    Every credential, fingerprint and setting goes, and the PIN.
    """
    reply = target.post_confirmed("reset", {}, yes=erase_everything, flag="--erase-everything")
    target.report(reply, "erased.")
