"""The `install` command."""

from __future__ import annotations

import os
from pathlib import Path

import click

from bridge.cli.options import json_option
from bridge.cli.output import print_json, say, tell
from bridge.install import package, plan
from bridge.install.steps import Step, take
from bridge.wire.errors import BridgeError


@click.command()
@click.option("--system/--user", default=None, help="For the machine (root's default), or for this user.")
@click.option("--rules-only", is_flag=True, help="Only access to keys and readers; no system service.")
@click.option("--relay", is_flag=True, help="Also the relay of NFC keys. With --uninstall, remove only that.")
@click.option("--uninstall", is_flag=True, help="Remove the units and rules. Configuration and state stay.")
@click.option("--dry-run", is_flag=True, help="Show the steps, and take none.")
@click.option(
    "--root", type=click.Path(path_type=Path), metavar="DIR", help="Write under DIR, and run nothing."
)
@json_option
def install(
    system: bool | None,
    rules_only: bool,
    relay: bool,
    uninstall: bool,
    dry_run: bool,
    root: Path | None,
    as_json: bool,
) -> None:
    """Install the systemd units, and for the machine the udev and polkit rules, and start the socket.

    From the Debian package, which has these files already, it only turns the services on, or off.
    """
    if rules_only and (uninstall or system is False):
        raise click.UsageError("--rules-only cannot be used with --user or --uninstall.")
    if relay and (rules_only or system is False):
        raise click.UsageError(
            "The relay is a system service: --relay cannot be used with --user or --rules-only."
        )
    target = plan.Target(rules_only or relay or (os.geteuid() == 0 if system is None else system), root)
    if package.is_running():
        steps = _packaged_steps(target, rules_only, relay, uninstall)
    else:
        if not uninstall:
            _check(target, rules_only, dry_run)
        steps = _steps(target, rules_only, relay, uninstall)
    for step in steps:
        if not dry_run:
            take(step)
        if not as_json:
            say(f"would {step}" if dry_run else str(step))
    if as_json:
        print_json({"dryRun": dry_run, "steps": list(map(str, steps))})
    elif not (steps or package.is_running()):
        tell("Nothing is installed.")
    elif not (target.live or root or dry_run):
        tell("systemd is not running here, so nothing was started or reloaded.", colour="yellow")


def _check(target: plan.Target, rules_only: bool, dry_run: bool) -> None:
    try:
        package.check_not_installed(target)
        if target.system and not (rules_only or target.root):
            plan.check_reachable()
    except BridgeError as error:
        if not dry_run:
            raise
        tell(error.message, colour="yellow")


def _packaged_steps(target: plan.Target, rules_only: bool, relay: bool, uninstall: bool) -> list[Step]:
    if target.root:
        raise click.UsageError("The Debian package writes no units. Install it in that root instead.")
    if rules_only:
        return [*plan.RELOAD_UDEV] if target.live else []
    if uninstall:
        return package.turning_off(target, only_relay=relay)
    return package.turning_on(target, relay=relay)


def _steps(target: plan.Target, rules_only: bool, relay: bool, uninstall: bool) -> list[Step]:
    if uninstall:
        return plan.relay_removal(target) if relay else plan.removal(target)
    return plan.rules(target) if rules_only else plan.installation(target, relay=relay)
