"""What the host of a web view needs from a ceremony: `topOrigin`, `conceal` and `notices`."""

import getpass
import json

import pytest

from bridge.sdk import BridgeError
from bridge.verify import base64url
from bridge.virtual.authenticator import Authenticator, User, profiles
from tests.rigs.daemon import ORIGIN, creation_options, request_options

TOP = "https://shop.example.org"
PIN = "805214"


def client_data(reply):
    return json.loads(base64url.decode(reply["credential"]["response"]["clientDataJSON"]))


def refusal(call, *arguments, **options):
    with pytest.raises(BridgeError) as caught:
        call(*arguments, **options)
    return caught.value


def test_the_top_origin_is_signed_audited_and_kept_for_replay(daemon):
    daemon.plug()
    client = daemon.client
    made = client.create(ORIGIN, creation_options(attestation="direct"), top_origin=f"{TOP.upper()}:443")
    for reply in (made, client.get(ORIGIN, request_options(made), top_origin=TOP)):
        assert (client_data(reply)["crossOrigin"], client_data(reply)["topOrigin"]) == (True, TOP)
        assert reply["verification"]["result"] == "pass"
    assert daemon.audit("credentials.get")[0].fields["topOrigin"] == TOP
    (stored,) = daemon.bridge.store.attestations.page().items
    assert client.request("POST", "/webauthn/attest/replay", {"attestationId": stored.id})["result"] == "pass"


@pytest.mark.parametrize("top_origin", ["", "null", "http://example.org", "file:///app.html"])
def test_a_top_origin_must_be_secure(top_origin, daemon):
    error = refusal(daemon.client.create, ORIGIN, creation_options(), top_origin=top_origin)
    assert (error.reason_code, error.details["member"]) == ("invalid_origin", "topOrigin")


def test_the_callers_grant_must_cover_both_origins(start_daemon):
    rule = {"user": getpass.getuser(), "origins": [ORIGIN, TOP]}
    daemon = start_daemon(json.dumps({"trust_own_user": False, "callers": [rule]}))
    daemon.plug(key := Authenticator())
    for origin, top_origin in ((ORIGIN, "https://example.net"), ("https://example.net", TOP)):
        for call, options in (
            (daemon.client.create, creation_options()),
            (daemon.client.get, request_options()),
        ):
            assert refusal(call, origin, options, top_origin=top_origin).reason_code == "missing_grant"
    assert not key.commands
    assert client_data(daemon.client.create(ORIGIN, creation_options(), top_origin=TOP))["topOrigin"] == TOP


def test_a_payment_names_the_same_top_origin(daemon):
    daemon.plug()
    made = daemon.client.create(ORIGIN, creation_options())

    def pay(**members):
        total, card = {"currency": "EUR", "value": "1"}, {"displayName": "Card", "icon": ""}
        payment = {"isPayment": True, "total": total, "instrument": card, **members}
        return daemon.client.get(
            ORIGIN, request_options(made, extensions={"payment": payment}), top_origin=TOP
        )

    assert client_data(pay())["payment"]["topOrigin"] == TOP
    assert refusal(pay, topOrigin=ORIGIN).reason_code == "unsupported_options"


def concealed(daemon, options, pin=None):
    """What the person is asked, in order, and the error if there is one."""
    asked = []
    try:
        daemon.client.converse(
            "/credentials/get",
            {"origin": ORIGIN, "publicKey": options, "conceal": True},
            on_pin=lambda _: asked.append("pin") or pin,
            on_event=lambda event: asked.append(event["event"]),
        )
    except BridgeError as error:
        return list(dict.fromkeys(asked)), (error.reason_code, error.details.get("touched"))
    return list(dict.fromkeys(asked)), None


@pytest.mark.parametrize(
    ("profile", "pin", "verification"),
    [
        (profiles.U2F_ONLY, None, "discouraged"),
        (profiles.CTAP_2_0, PIN, "required"),
        (profiles.CTAP_2_1, PIN, "preferred"),
        (profiles.CTAP_2_1, PIN, "discouraged"),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_a_concealed_miss_asks_what_a_match_asks_and_fails_after_the_touch(
    profile, pin, verification, daemon
):
    daemon.plug(key := Authenticator(profile, pin=pin))
    made = daemon.client.create(ORIGIN, creation_options(), on_pin=lambda _: pin)
    other = {"credential": {"id": made["credential"]["id"][:-4][::-1] + "AAAA"}}
    asked, _ = concealed(daemon, request_options(made, userVerification=verification), pin)
    touches = key.user.touches
    missed = concealed(daemon, request_options(other, userVerification=verification), pin)
    assert missed == (asked, ("no_credentials", True))
    assert key.user.touches > touches


def test_a_concealed_search_for_passkeys_asks_for_the_pin_whatever_the_key_holds(daemon):
    daemon.plug(Authenticator(pin=PIN))
    options = request_options(userVerification="discouraged")
    empty = concealed(daemon, options)
    passkey = creation_options(authenticatorSelection={"residentKey": "required"})
    daemon.client.create(ORIGIN, passkey, on_pin=lambda _: PIN)
    assert empty == concealed(daemon, options) == (["pin"], ("prompt_declined", None))


def test_a_key_that_is_only_concealing_does_not_stand_in_the_way_of_the_right_one(daemon):
    daemon.plug(Authenticator(pin=PIN))
    made = daemon.client.create(ORIGIN, creation_options(), on_pin=lambda _: PIN)
    daemon.plug(Authenticator(user=User(None)))
    assert concealed(daemon, request_options(made), PIN)[1] is None


def test_a_card_left_on_its_reader_does_not_end_a_concealed_sign_in(daemon):
    daemon.plug(nfc=True)
    asked, error = concealed(daemon, request_options(timeout=2000))
    assert ("skipped" in asked, error) == (True, ("no_credentials", None))


@pytest.mark.parametrize("pin", [None, PIN])
def test_the_reply_says_when_prf_gave_nothing_for_want_of_a_pin(pin, daemon):
    daemon.plug(Authenticator(profiles.CTAP_2_3, pin=pin))
    prf, client = {"extensions": {"prf": {"eval": {"first": "AA"}}}}, daemon.client
    made = client.create(ORIGIN, creation_options(**prf), on_pin=lambda _: pin)
    for reply in (made, client.get(ORIGIN, request_options(made, **prf), on_pin=lambda _: pin)):
        codes = [notice["reasonCode"] for notice in reply.get("notices", ())]
        assert codes == ([] if pin else ["prf_needs_verification"])
        assert ("results" in reply["credential"]["clientExtensionResults"]["prf"]) == bool(pin)
