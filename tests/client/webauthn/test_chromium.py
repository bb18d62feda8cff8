"""Chromium judges variations of options. Whatever it accepts we accept, and the same comes of it.

Its pages are answered by the test, inside the browser: no request leaves it.
FIDO_BRIDGE_VARIATIONS sets how many variations of each ceremony are tried.
"""

import json
import os
from base64 import b64decode, b64encode
from datetime import UTC, datetime

import cbor2
import pytest

from bridge.client.config import ClientConfig
from bridge.client.options import CreationOptions, RequestOptions
from bridge.client.webauthn.registration import strip_attestation
from bridge.client.webauthn.request import timeout_seconds
from bridge.client.webauthn.scope import check_scope
from bridge.verify.authenticator_data import AuthenticatorData
from bridge.verify.base64url import decode
from bridge.verify.registration import verify_registration
from bridge.virtual.authenticator import profiles
from bridge.wire.codec import convert, to_json
from bridge.wire.errors import BridgeError
from tests.client.bench import ORIGIN, PIN, Person, creation, request, unchanged
from tests.client.webauthn import variations
from tests.client.webauthn.variations import KNOWN, SALTS
from tests.rigs.browser import chromium, page, plug_in_authenticator  # noqa: F401

pytestmark = pytest.mark.browser

COUNT = int(os.environ.get("FIDO_BRIDGE_VARIATIONS", "350"))
# Where its authenticator cannot serve a request, Chromium waits for another until the timeout.
CEREMONY = """async ([method, text, patience]) => {
    const parse = method == "create" ? "parseCreationOptionsFromJSON" : "parseRequestOptionsFromJSON";
    const given = JSON.parse(text);
    let read;
    try {
        const publicKey = PublicKeyCredential[parse](given);
        read = {
            timeout: publicKey.timeout ?? 0,
            wrapped: Number(given.timeout) < 0 || Number(given.timeout) >= 2 ** 32,
            types: (publicKey.allowCredentials ?? []).map(entry => entry.type),
            userIdLength: publicKey.user?.id.byteLength,
            unset: [given.challenge, given.user?.id].some(value => value === null || value === true),
            userVerification: (publicKey.authenticatorSelection ?? publicKey).userVerification,
            protects: publicKey.extensions?.credentialProtectionPolicy !== undefined,
        };
        const signal = AbortSignal.timeout(patience);
        return JSON.stringify([await navigator.credentials[method]({publicKey, signal}), read]);
    } catch (error) {
        return JSON.stringify([{error: error.name}, read]);
    }
}"""
EXCLUDED = {"error": "InvalidStateError"}
# Chromium reads these nulls as {} or as the base64 text "null". Here they have always meant "absent".
NULL_IS_ABSENT = ("prf", "largeBlob", "credBlob", "second")


class Side:
    """A client with one key, which holds one passkey. An outcome is what can be compared of a ceremony."""

    def prepare(self):
        extensions = {"prf": {}, "credBlob": "YmxvYg", "largeBlob": {"support": "required"}}
        options = creation(uv="required", rk="required", extensions=extensions)
        self.known = self.run("create", json.dumps(options), 60_000)["id"]
        self.salts = {}
        for salt in SALTS:
            options = request(
                decode(self.known), uv="required", extensions={"prf": {"eval": {"first": salt}}}
            )
            outputs = self.run("get", json.dumps(options), 60_000)["clientExtensionResults"]
            self.salts[outputs["prf"]["results"]["first"]] = salt

    def outcome(self, method, options):
        credential = self.run(method, json.dumps(options).replace(KNOWN, self.known))
        if "error" in credential:
            return credential
        response, outputs = credential["response"], credential["clientExtensionResults"]
        data = AuthenticatorData.parse(decode(response["authenticatorData"]))
        # Each key has secrets of its own, so a result is named by the salt that is known to give it.
        if results := outputs.get("prf", {}).get("results"):
            outputs["prf"]["results"] = {name: self.salts.get(each) for name, each in results.items()}
        outcome = {
            "challenge": json.loads(decode(response["clientDataJSON"]))["challenge"],
            "rpIdHash": data.rp_id_hash,
            "verified": data.flags.user_verified,
            **outputs,
        }
        if method == "get":
            return outcome | {"known": credential["id"] == self.known}
        return outcome | {
            "algorithm": response["publicKeyAlgorithm"],
            "format": cbor2.loads(decode(response["attestationObject"]))["fmt"],
            "credProtect": data.extensions.get("credProtect"),
            "passkey": self.take_passkey(credential["id"]),
        }


class Chromium(Side):
    def __init__(self, tab):
        self.tab = tab
        visit(tab, ORIGIN)
        features = dict.fromkeys(("hasPrf", "hasLargeBlob", "hasCredBlob", "hasMinPinLength"), True)
        self.key = plug_in_authenticator(tab, ctap2Version="ctap2_1", **features)
        self.prepare()

    def run(self, method, text, patience=1000):
        credential, self.read = json.loads(self.tab.evaluate(CEREMONY, [method, text, patience]))
        return credential

    def take_passkey(self, credential_id):
        named = {"credentialId": b64encode(decode(credential_id)).decode()}
        kept = self.key("getCredential", **named)["credential"]
        self.key("removeCredential", **named)
        if not kept["isResidentCredential"]:
            return None
        return b64decode(kept["userHandle"]), kept.get("userName", ""), kept.get("userDisplayName", "")


class Bridge(Side):
    def __init__(self, bench):
        self.bench = bench
        self.key = bench.key(profiles.BIO.with_info(remainingDiscoverableCredentials=10_000), pin=PIN)
        self.prepare()

    def run(self, method, text, patience=None):
        client = self.bench.client(Person(PIN), self.key)
        try:
            options = convert(json.loads(text), CreationOptions if method == "create" else RequestOptions)
            self.seconds = timeout_seconds(options)
            scope = check_scope(ORIGIN, options, self.bench.config)
            if method == "get":
                return to_json(client.get(scope, options, unchanged).credential)
            made = client.create(scope, options)
        except BridgeError as error:
            return {"error": error.name}
        verify_registration(to_json(made.credential), made.expected, at=datetime.now(UTC))
        return to_json(made.credential if options.wants_attestation else strip_attestation(made.credential))

    def take_passkey(self, credential_id):
        asked = next(each.parameters for each in self.key.authenticator.log[::-1] if "make" in each.command)
        user = asked[3]
        if not asked.get(7, {}).get("rk"):
            return None
        return user["id"], user.get("name", ""), user.get("displayName", "")


def visit(tab, origin):
    tab.context.set_offline(True)
    tab.route("**/*", lambda route: route.fulfill(content_type="text/html", body=""))
    tab.goto(origin)


def without_nulls(value):
    if not isinstance(value, dict):
        return value
    return {
        name: without_nulls(member)
        for name, member in value.items()
        if member is not None or name not in NULL_IS_ABSENT
    }


def differences(read, theirs, ours):
    """But for those that docs/client.md lists. `read` is what Chromium made of the options."""
    nameless_passkey = read.get("userIdLength") == 0 and theirs.get("passkey")
    if "error" in ours:
        no_usable_type = read["types"] and "public-key" not in read["types"]
        if (no_usable_type, ours["error"]) == (True, "NotAllowedError"):
            return {}
        if (read["unset"] or nameless_passkey) and ours["error"] == "TypeError":
            return {}
    found = {name: (theirs.get(name), ours.get(name)) for name in theirs | ours}
    excused = {
        "appidExclude": [(None, True)],  # WebAuthn 10.1.2 defines this output, which Chromium leaves out.
        "credProtect": [] if read["protects"] else [(2, None), (3, None)],
        # Chromium uses a fingerprint reader even so.
        "verified": [(True, False)] if read.get("userVerification") == "discouraged" else [],
    }
    if nameless_passkey:  # It was only preferred, so we made a credential without what passkeys have.
        found = {name: found[name] for name in found.keys() - {"passkey", "credProps", "largeBlob"}}
    return {
        name: pair for name, pair in found.items() if pair[0] != pair[1] and pair not in excused.get(name, ())
    }


@pytest.mark.timeout(120 + COUNT)
@pytest.mark.parametrize(("method", "vary"), [("create", variations.creation), ("get", variations.request)])
def test_whatever_chromium_accepts_has_the_same_meaning_here(page, bench, method, vary):  # noqa: F811
    browser, bridge = Chromium(page), Bridge(bench)
    accepted, disagreements = 0, []
    for seed in range(COUNT):
        options = vary(seed)
        judged = without_nulls(options)
        theirs = browser.outcome(method, judged)
        if "error" in theirs and theirs != EXCLUDED:
            continue
        accepted += 1
        read, ours = browser.read, bridge.outcome(method, options)
        found = differences(read, theirs, ours)
        seconds = 120 if read["timeout"] < 1000 else min(read["timeout"] / 1000, 600)
        if (
            "error" not in ours
            and not read["wrapped"]
            and bridge.seconds != pytest.approx(seconds, abs=0.001)
        ):
            found["seconds"] = (seconds, bridge.seconds)
        if found:
            disagreements.append((seed, found, options))
    print(f"Chromium accepted {accepted} of {COUNT}.")
    assert not disagreements, "\n".join(map(str, disagreements))
    assert accepted > COUNT / 4


@pytest.mark.parametrize(
    "origin", ["https://google.com", "https://accounts.google.com:8443", "https://notgoogle.com", ORIGIN]
)
def test_an_appid_is_allowed_exactly_where_chromium_allows_it(page, origin):  # noqa: F811
    visit(page, origin)
    plug_in_authenticator(page)
    legacy = "https://www.gstatic.com/securitykey/origins.json"
    appids = [
        *(legacy + tail for tail in ("", "#", "?", "/", " ")),
        *(legacy.replace("www.gstatic.com", host) for host in ("WWW.gstatic.com:443", "gstatic.com")),
        legacy.replace(".com", ".com:8443"),
        legacy.replace("https", "http"),
        legacy.replace("origins", "Origins"),
        legacy.replace("origins", "a/google.com/origins"),
        legacy.replace("origins", "a/example.com/origins"),
        legacy.replace("//", "//zoe@"),
        legacy.replace("/", "\\"),
        *(origin.replace("//", slashes) for slashes in ("", "///", "\\", "//zoe:a@b@")),
        *(origin + tail for tail in ("@example.org", "\\@example.org", "%2f.example.org", "/a\xa0\vb")),
        *(f"https://google.com{port}/" for port in (":", ":000443", ":65536")),
        origin.replace(".com", ".c%6Fm"),
        f"\n{origin}/my app",
        "",
    ]
    for appid in appids:
        options = creation(rp={"name": "Example"}, extensions={"appidExclude": appid})
        theirs, _ = json.loads(page.evaluate(CEREMONY, ["create", json.dumps(options), 60_000]))
        try:
            check_scope(origin, convert(options, CreationOptions), ClientConfig())
            ours = None
        except BridgeError as error:
            ours = error.name
        # Chromium has another name for its refusal of what is no URL at all.
        assert ours == {"SyntaxError": "SecurityError"}.get(theirs.get("error"), theirs.get("error")), appid
