"""The plain form of each command. A fault that it shows too is not the fault of what a check changed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from bridge.ctap.names import Command
from bridge.ctap.status import ERR
from bridge.lab.bench.key import KeyUnderTest
from bridge.lab.bench.line import Hung, NotTouched
from bridge.lab.ctap import Refused, command_name, status_name
from bridge.lab.fixtures import LAB_USER_ID
from bridge.lab.outcome import Failed, Skipped, skip_unless
from bridge.lab.protocol import admin, client_pin
from bridge.lab.protocol.ceremonies import Assertion, Registration, has_usable_pin, make, new_user, sign
from bridge.verify.rejection import Rejected

_NO_CONTROL = "The lab has no plain request to compare with."


@dataclass(frozen=True)
class Control:
    """`error` is what the plain request of `command` failed with, if it did."""

    command: int
    error: Exception | None

    def __str__(self) -> str:
        plain = f"As a control, the lab sent the plain {command_name(self.command)} request."
        return f"{plain} {self.error or 'The key did not refuse it.'}"


def fault_of(error: Exception) -> str:
    """The same for two errors that show the same fault, whatever the requests were."""
    if isinstance(error, Refused):
        return f"{command_name(error.reply.command)} with {status_name(error.reply.status)}"
    if isinstance(error, Rejected):
        return error.code  # Its text quotes bytes that differ from one reply to the next.
    return str(error)


def run(key: KeyUnderTest, command: int) -> Control | None:
    """None if there is no plain request to send. It takes no touch, and no attempt at an unproven PIN."""
    return _run(key, command, _PLAIN[command]) if command in _PLAIN else None


def read_assertion(key: KeyUnderTest) -> Control | None:
    """Apart from the signature's control, so that neither fault hides the other."""
    return _run(key, Command.GET_ASSERTION, lambda key: _plain_assertion(key).parsed)


def _run(key: KeyUnderTest, command: int, request: Callable[[KeyUnderTest], object]) -> Control | None:
    with key.line.off_the_record(), key.line.untouched():
        try:
            request(key)
        except NotTouched:
            pass  # The key has accepted the request as far as it can without a touch.
        except Skipped:
            return None
        except (Failed, Rejected) as error:
            # A key without keepalives waits in silence, and a card may have used up its tap.
            wants_tap = isinstance(error, Refused) and error.reply.status == ERR.UP_REQUIRED
            waits = command == Command.MAKE_CREDENTIAL and (wants_tap or isinstance(error, Hung))
            return None if waits else Control(command, error)
    return Control(command, None)


def reread_registration(key: KeyUnderTest) -> Control | None:
    """The control for what a registration returns, which would otherwise take a touch."""
    try:
        _ = _plain_credential(key).credential
    except Skipped:
        return None
    except (Failed, Rejected) as error:
        return Control(Command.MAKE_CREDENTIAL, error)
    return Control(Command.MAKE_CREDENTIAL, None)


def _plain_credential(key: KeyUnderTest) -> Registration:
    if not key.plain_registration:
        raise Skipped(_NO_CONTROL)
    return Registration(key.plain_registration)


def _register(key: KeyUnderTest) -> None:
    make(key, user=new_user() | {"id": LAB_USER_ID}).ok()


def _plain_assertion(key: KeyUnderTest) -> Assertion:
    skip_unless(key.signs_silently or not key.info.offers("alwaysUv"), _NO_CONTROL)
    return sign(key, _plain_credential(key))


def _sign(key: KeyUnderTest) -> None:
    _plain_assertion(key).verify(_plain_credential(key))


def _agree(key: KeyUnderTest) -> None:
    skip_unless(key.info.pin_protocols, _NO_CONTROL)
    client_pin.agree(key)


def _count_passkeys(key: KeyUnderTest) -> None:
    skip_unless(has_usable_pin(key) and key.pin_session.proven, _NO_CONTROL)
    admin.count_passkeys(key)


_PLAIN: dict[int, Callable[[KeyUnderTest], object]] = {
    Command.MAKE_CREDENTIAL: _register,
    Command.GET_ASSERTION: _sign,
    Command.CLIENT_PIN: _agree,
    Command.CREDENTIAL_MANAGEMENT: _count_passkeys,
    Command.CREDENTIAL_MANAGEMENT_PREVIEW: _count_passkeys,
    Command.LARGE_BLOBS: admin.read_blobs,
}
