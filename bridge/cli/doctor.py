"""The `doctor` command."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Literal, NamedTuple

import click

from bridge.cli import bug_report
from bridge.cli.backend import connect, is_running
from bridge.cli.devices import label, route
from bridge.cli.options import config_option, devices_option, json_option, socket_option, state_dir_option
from bridge.cli.output import print_json, say, tell
from bridge.install import package
from bridge.install.plan import Target
from bridge.relay import uhid_access
from bridge.sdk import BridgeError, Client, Json
from transports.nfc.conflicts import conflicts

_COLOURS = {"ok": "green", "note": "yellow", "fail": "red"}
# The usual advice is to install the rules, which the package has done.
_PACKAGED_ADVICE = dict.fromkeys(
    ("permission_denied", "nfc_permission_denied"),
    "Only the user at the seat and the group fido may use it. Plug it in again, or run "
    "`sudo usermod -aG fido $USER` and log in again.",
)


class Finding(NamedTuple):
    subject: str
    status: Literal["ok", "note", "fail"]
    message: str
    code: str | None = None


@click.command()
@devices_option
@click.option(
    "--report",
    is_flag=False,
    flag_value="",
    metavar="[FILE]",
    help="Also write a file for a bug report, with no secret, user name or site in it.",
)
@json_option
@socket_option
@state_dir_option
@config_option
def doctor(
    devices: tuple[str, ...],
    report: str | None,
    as_json: bool,
    socket: Path | None,
    state_dir: Path | None,
    config: Path | None,
) -> None:
    """Check the daemon, each transport and key, the store, enrollment and the metadata, and say what to do.

    Exits with 1 if a key that is present, the store or an enrollment profile cannot be used.
    """
    with ExitStack() as stack:
        try:
            backend = stack.enter_context(connect(socket, state_dir, config, devices))
        except BridgeError as error:
            if report is not None:
                _write_report(None, [("start", _failure("start", error))], report)
            raise
        _examine(backend, report, as_json)


def _examine(backend: Client, report: str | None, as_json: bool) -> None:
    checks: dict[str, Callable[[Client], Iterator[Finding]]] = {
        "package": _package,
        "daemon": _daemon,
        "keys": _keys,
        "phone": _phone,
        "readers": _readers,
        "relay": _relay,
        "store": _store,
        "enrollment": _enrollment,
        "metadata": _metadata,
    }
    results = [(name, finding) for name, check in checks.items() for finding in _run(name, check, backend)]
    findings = [finding for _, finding in results]
    if as_json:
        print_json({"checks": [finding._asdict() for finding in findings]})
    else:
        for finding in findings:
            say(f"{finding.status:4}  {finding.subject}: {finding.message}", colour=_COLOURS[finding.status])
    if report is not None:
        _write_report(backend, results, report)
    if any(finding.status == "fail" for finding in findings):
        raise SystemExit(1)


def _run(name: str, check: Callable[[Client], Iterator[Finding]], backend: Client) -> Iterator[Finding]:
    advice = _PACKAGED_ADVICE if package.is_installed() else {}
    try:
        for finding in check(backend):
            yield finding._replace(message=advice.get(finding.code or "", finding.message))
    except BridgeError as error:
        yield _failure(name, error)


def _write_report(backend: Client | None, results: list[tuple[str, Finding]], named: str) -> None:
    outcomes = [{"check": name, "status": each.status, "code": each.code} for name, each in results]
    text = bug_report.compose(backend, outcomes)
    file = Path(named) if named else bug_report.default_file()
    try:
        with file.open("x") as output:
            output.write(text)
    except OSError as error:
        raise click.BadParameter(
            f"{file}: {error.strerror}. Name a new file, in a folder that you may write to.",
            param_hint="--report",
        ) from None
    tell(f"Wrote {file}. Nothing was sent. Read it, and attach it to your report with what you did and saw.")


def _package(_backend: Client) -> Iterator[Finding]:
    if not package.is_installed():
        return
    if package.is_running():
        yield Finding("package", "ok", "This is the Debian package, which keeps the units and rules.")
    else:
        advice = (
            f"The Debian package is installed, but this is another copy. Its command is {package.COMMAND}."
        )
        yield Finding("package", "note", advice, "package_not_running")
    for system, command in ((True, f"sudo {package.COMMAND}"), (False, package.COMMAND)):
        with suppress(OSError):  # A folder that is closed to this user.
            if package.leftovers(Target(system)):
                advice = (
                    f"Files of an earlier `install` hide the package's. `{command} install` removes them."
                )
                yield Finding("package", "note", advice, "package_hidden")


def _daemon(backend: Client) -> Iterator[Finding]:
    if is_running(backend):
        yield Finding("daemon", "ok", f"It answers at {backend.socket_path}.")
    else:
        advice = "Commands work without one; apps need `fido-bridge serve` or `fido-bridge install`."
        yield Finding(
            "daemon", "note", f"None answers at {backend.socket_path}. {advice}", "daemon_unreachable"
        )


def _keys(backend: Client) -> Iterator[Finding]:
    reply = backend.request("GET", "/devices")
    for problem in reply["problems"]:
        yield Finding(problem["transport"], "note", problem["message"], problem["code"])
    if not reply["devices"]:
        yield Finding("keys", "note", "No key is present. Plug one in, or put it on the reader.", "no_device")
    for key in reply["devices"]:
        yield _key(backend, key)


def _key(backend: Client, key: Json) -> Finding:
    subject = f"{label(key)} at {key['path']}"
    if problem := key["problem"]:
        return Finding(subject, "fail", problem["message"], problem["code"])
    try:
        info = backend.request("GET", route(backend, key["id"]))["info"]
    except BridgeError as error:
        return _failure(subject, error)
    if info["forcePinChange"]:
        advice = "Its PIN must be changed first. Run `fido-bridge key pin change`."
        return Finding(subject, "note", advice, "pin_change_required")
    return Finding(subject, "ok", f"It answers, and speaks {', '.join(info['versions'])}.")


def _phone(backend: Client) -> Iterator[Finding]:
    status = backend.request("GET", "/phone")
    if problem := status["problem"]:
        yield Finding("phone", "note", problem["message"], problem["code"])
    elif status["enabled"]:
        yield Finding("phone", "ok", f"BlueZ can listen for one on {', '.join(status['adapters'])}.")


def _readers(_backend: Client) -> Iterator[Finding]:
    """Looked at here, not in the daemon, which may run as another user than the one whose GnuPG matters."""
    for conflict in conflicts():
        yield Finding("readers", "note", conflict.message, conflict.code)


def _relay(_backend: Client) -> Iterator[Finding]:
    if uhid_access.is_enabled():
        uhid_access.check_service()
        yield Finding("relay", "ok", f"Its service may open {uhid_access.NODE}.")


def _store(backend: Client) -> Iterator[Finding]:
    backend.request("GET", "/fido2/credentials", query={"limit": 1})
    yield Finding("store", "ok", "It opens.")


def _enrollment(backend: Client) -> Iterator[Finding]:
    for profile in backend.request("GET", "/enrollments/status", query={"limit": 1})["profiles"]:
        subject = f"profile {profile['name']}"
        if profile["problem"]:
            yield Finding(subject, "fail", profile["problem"], "invalid_config")
        for each in profile["findings"]:
            yield Finding(subject, "fail" if each["serious"] else "note", each["message"], each["code"])
        if count := profile["counts"].get("offRoster"):
            advice = (
                f"Keys whose owner is disabled or off the roster: {count}. See `fido-bridge enroll status`."
            )
            yield Finding(subject, "note", advice, "owner_off_roster")


def _metadata(backend: Client) -> Iterator[Finding]:
    status = backend.request("GET", "/trust/metadata")
    summary = f"Edition {status['number']}, {status['models']} models, {status['ageDays']} days old."
    if status["problem"] or status["stale"]:
        advice = status["problem"] or "A newer one is due. Run `fido-bridge trust update`."
        yield Finding("metadata", "note", f"{summary} {advice}", "metadata_stale")
    else:
        yield Finding("metadata", "ok", summary)


def _failure(subject: str, error: BridgeError) -> Finding:
    """What this caller may not look at is not broken."""
    status: Literal["note", "fail"] = "note" if error.reason_code == "missing_grant" else "fail"
    return Finding(subject, status, error.message, error.reason_code)
