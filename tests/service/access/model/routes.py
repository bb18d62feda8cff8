"""Every route, as docs/security.md describes it. A route that is missing here fails the suite.

If its grants are all that a route asks for, add one line:

    plain("GET /phone", "any")
    plain("POST /backup", "operator", body={"part": 1})

If the answer also depends on the request, add a function that draws one from the `World`:

    @route("POST /enrollments/{id}/revoke", "registry", "enrollment")
    def revoke_enrollment(world):
        return Attempt(path={"id": ...}, allowed=world.rights.sees(PAM))

Either way `World.step` checks the rest: that the caller reads and changes only its own records, that a
refusal changes nothing, and that no revoked key is back. The request must work for a caller with every grant
at least once, unless you pass `works=False`. Give it a body that reaches nothing outside the test.
"""

import secrets
from collections.abc import Callable
from dataclasses import dataclass

from bridge.verify import base64url
from bridge.virtual.certificates import Issuer, pem
from bridge.virtual.keys import SigningKey
from tests.rigs.daemon import creation_options
from tests.service.access.model.rights import DISK, PAM, PRESETS, RAW_RP_IDS, RP_IDS, SITES, SSH, VAULT
from tests.service.access.model.world import ABSENT_KEY, PIN, Attempt
from tests.service.operations.relying_party.app import Passkey

ROUTES = {}


@dataclass(frozen=True)
class Route:
    name: str
    needs: tuple[str, ...]  # The grants that every request needs.
    attempt: Callable
    weight: int  # How often it is tried, beside the others.
    works: bool


def route(name, *needs, weight=4, works=True):
    def add(attempt):
        assert name not in ROUTES
        ROUTES[name] = Route(name, needs, attempt, weight, works)
        return attempt

    return add


def plain(name, *needs, body=None, works=True, weight=1):
    """`{id}` becomes the ID of a key that has a PIN."""

    @route(name, *needs, weight=weight, works=works)
    def attempt(world):
        return Attempt(body or {}, {"id": world.managed_key.info.id})


# ---- Routes that need only their grants ----

plain("GET /health")
plain("GET /openapi.json")
plain("POST /prompts/{id}", body={"cancel": True}, works=False)

plain("GET /devices", "any")
plain("GET /devices/{id}", "any")
plain("GET /phone", "any")
plain("GET /fido2/presets", "any")
plain("GET /trust/anchors", "any")
plain("GET /trust/metadata", "any")

plain("GET /events", "events", weight=2)

plain("POST /trust/metadata", "operator", body={"blob": "not.a.blob"}, works=False)
plain("GET /lab/reports", "operator")
plain("GET /lab/reports/{id}", "operator", works=False)
plain("GET /lab/diff", "operator", body={"before": "a", "after": "b"}, works=False)

plain("POST /lab/reserve", "key_admin", body={"places": ["nowhere"]})
plain("GET /devices/{id}/retries", "key_admin")
plain("GET /devices/{id}/settings", "key_admin")
plain("POST /devices/{id}/settings", "key_admin", body={"settings": {"minPinLength": 6}}, works=False)
plain("POST /devices/{id}/wink", "key_admin")
plain("POST /devices/{id}/reset", "key_admin", works=False)
plain("POST /devices/{id}/pin/set", "key_admin", "pin_prompts", body={"newPin": PIN}, works=False)
plain("POST /devices/{id}/pin/change", "key_admin", "pin_prompts", body={"newPin": PIN})
for action in ("passkeys/list", "large-blobs/list", "fingerprints/list"):
    plain(f"POST /devices/{{id}}/{action}", "key_admin")
for action in (
    *("passkeys/rename", "passkeys/delete"),
    *("large-blobs/read", "large-blobs/write", "large-blobs/delete", "large-blobs/prune"),
    *("fingerprints/enroll", "fingerprints/rename", "fingerprints/delete"),
):
    absent = {
        "credentialId": "AAAA",
        "fingerprintId": "AAAA",
        "name": "x" * 999,
        "userName": "x",
        "blob": "AA",
    }
    plain(f"POST /devices/{{id}}/{action}", "key_admin", body=absent, works=False)

plain("GET /enrollments", "registry", "enrollment", weight=2)
plain("GET /enrollments/status", "registry", "enrollment")
plain("POST /enrollments/sync", "registry", "enrollment", weight=2)


# ---- Ceremonies ----


@route("POST /credentials/create", "origins")
def create(world):
    origin, rp_id = world.pick(SITES)
    options = creation_options(rp={"id": rp_id}, attestation="direct", extensions={"hmacCreateSecret": True})
    body, allowed = _web_ceremony(world, origin, rp_id, options)
    return Attempt(body, {}, allowed, lambda made: world.on_key.append((rp_id, made["credential"]["id"])))


@route("POST /raw/create", "raw_rp_ids")
def create_raw(world):
    rp_id = world.pick([*RAW_RP_IDS, VAULT, VAULT])
    options = creation_options(
        rp={"id": rp_id}, clientDataHash=_random(), extensions={"hmacCreateSecret": True}
    )

    def then(made):
        world.on_key.append(identity := (rp_id, made["credential"]["id"]))
        assert world.state["credentials"][identity]["raw"]

    body = {"publicKey": options, "device": world.key.info.id}
    return Attempt(body, allowed=world.rights.has_raw(rp_id), then=then)


@route("POST /credentials/get", "origins", weight=8)
def get(world):
    origin, rp_id = world.pick([*SITES, *[(f"https://{name}", name) for name in (VAULT, DISK)] * 2])
    options, identity = _request_options(world, rp_id, challenge=_random())
    body, allowed = _web_ceremony(world, origin, rp_id, options)
    if world.pick([True, False]):
        options["extensions"] = {"hmacGetSecret": {"salt1": _random()}}
        allowed &= world.rights.may_send_raw_salts(origin, rp_id)

    def then(_):
        assert identity not in world.revoked
        assert not world.state["credentials"].get(identity, {}).get("raw"), (
            "a raw credential served an origin"
        )

    return Attempt(body, {}, allowed, then)


@route("POST /raw/get", "raw_rp_ids")
def get_raw(world):
    rp_id = world.pick(RAW_RP_IDS)
    options, identity = _request_options(world, rp_id, clientDataHash=_random())

    def then(_):
        assert identity not in world.revoked

    return Attempt({"publicKey": options, "device": world.key.info.id}, {}, world.rights.has_raw(rp_id), then)


def _web_ceremony(world, origin, rp_id, options):
    """Phones are turned off here, which only a caller with the grants may find out by asking for one."""
    device = "phone" if world.random.random() < 0.15 else world.key.info.id
    body, allowed = (
        {"origin": origin, "publicKey": options, "device": device},
        world.rights.may_use(origin, rp_id),
    )
    if world.random.random() < 0.3:
        body["topOrigin"] = world.pick(SITES)[0]
        allowed &= world.rights.may_use(body["topOrigin"], rp_id)
    return body, allowed


def _request_options(world, rp_id, **members):
    identity = world.pick([each for each in world.on_key if each[0] == rp_id] or [(rp_id, _random())])
    return {"rpId": rp_id, "allowCredentials": [{"id": identity[1]}], **members}, identity


def _random():
    return secrets.token_urlsafe(32)


# ---- The built-in relying party ----


@route("POST /register/start", "origins", weight=2)
@route("POST /auth/start", "origins", weight=2)
def start(world):
    origin, rp_id = world.pick(SITES)
    body = {"origin": origin, "rpId": rp_id, "userName": world.pick(["ann", "bob"])}
    return Attempt(body, allowed=world.rights.may_use(origin, rp_id))


@route("POST /register/finish", "origins")
def finish_registration(world):
    origin, rp_id = world.pick(SITES)
    started = world.prepare(
        "/register/start", {"origin": origin, "rpId": rp_id, "userName": world.pick(["ann", "bob"])}
    )
    used = [key for (site, _), key in world.passkeys.items() if site == rp_id]
    key = world.pick(used) if used and world.random.random() < 0.3 else Passkey(rp_id=rp_id)
    handle, response = key.user_handle, key.create(started, origin)
    key.user_handle = handle

    def then(finished):
        key.user_handle, world.passkeys[rp_id, key.id] = finished["user"]["id"], key

    return _finish(world, origin, rp_id, started, response, then)


@route("POST /auth/finish", "origins")
def finish_authentication(world):
    origin, rp_id = world.pick([site for site in SITES if site[1] in dict(world.passkeys.keys())] or SITES)
    started = world.prepare("/auth/start", {"origin": origin, "rpId": rp_id})
    key = world.pick([key for (site, _), key in world.passkeys.items() if site == rp_id] or [Passkey()])

    def then(_):
        assert (rp_id, key.id) not in world.revoked

    return _finish(world, origin, rp_id, started, key.get(started, origin), then)


def _finish(world, origin, rp_id, started, response, then):
    body = {"attemptId": started["attemptId"], "credential": response}
    return Attempt(body, allowed=world.rights.may_use(origin, rp_id), then=then)


# ---- Verifying and generating ----


@route("POST /fido2/evaluate", "any")
def evaluate(world):
    identity = world.pick(world.passkeys or [(SITES[0][1], None)])
    rp_id, key = identity[0], world.passkeys.get(identity) or Passkey()
    origin, challenge, mode = f"https://{rp_id}", _random(), world.pick(["inline", "stored"])
    body = {"rpId": rp_id, "origin": origin, "challenge": challenge, "mode": mode}
    body["credential"] = key.get({"publicKey": {"challenge": challenge}}, origin)
    body |= {"publicKey": base64url.encode(key.credential.key.cose_bytes()), "signCount": 0}

    def then(verdict):
        assert mode == "inline" or identity not in world.revoked or verdict["result"] == "fail"

    return Attempt(body, allowed=mode == "inline" or world.rights.sees(rp_id), then=then)


route("POST /fido2/replay", "registry")(evaluate)


@route("POST /webauthn/attest", "any", weight=2)
def attest(world):
    (origin, rp_id), store = world.pick(SITES), world.pick([True, False])
    allowed = not store or (world.rights.has("registry") and world.rights.sees(rp_id))
    return Attempt({"origin": origin, "rpId": rp_id, "store": store}, allowed=allowed)


@route("POST /webauthn/attest/replay", "any")
def replay_attestation(world):
    stored = world.some("attestations")
    if stored is None or world.pick([True, False]):
        return Attempt(stored["request"] if stored else {"presetId": "packed-es256"})
    allowed = world.rights.has("registry") and world.rights.sees(stored["rpId"])
    return Attempt({"attestationId": stored["id"]}, allowed=allowed)


@route("POST /fido2/seed", "registry", weight=1)
@route("POST /webauthn/attestations/seed", "registry", weight=1)
def seed(world):
    return Attempt(allowed=world.rights.sees(PRESETS))


@route("POST /trust/anchors", "operator", weight=1)
def add_anchor(world):
    return Attempt({"certificate": pem(Issuer.root().certificate)})


@route("DELETE /trust/anchors/{id}", "operator", weight=1)
def remove_anchor(world):
    return Attempt(path={"id": next(iter(world.state["anchors"]), "none")})


# ---- Enrollment ----


@route("POST /enrollments", "key_admin", "enrollment")
def enroll(world):
    if world.random.random() < 0.6:
        world.staff_keys.pop(0).unplug()
        world.staff_keys.append(world.daemon.plug())
    device, user = world.pick(world.staff_keys).info.id, world.pick(["alice", "bob", "carol"])

    def then(reply):
        assert all(map(world.is_in_an_output, reply["records"]))

    body = {"profile": world.station.name, "device": device, "user": user}
    return Attempt(body, allowed=world.rights.sees(PAM) and world.rights.sees(SSH), then=then)


@route("POST /enrollments/{id}/approve", "registry", "enrollment", weight=1)
def approve_enrollment(world):
    return change_enrollment(world)


@route("POST /enrollments/whose", "key_admin", "enrollment", weight=1)
def whose_key(world):
    return Attempt({"device": world.pick(world.staff_keys).info.id})


@route("POST /enrollments/revoke", "registry", "enrollment", weight=1)
def revoke_user(world):
    user = world.pick(["alice", "bob", "carol"])
    own = [each for each in world.state["enrollments"].values() if each["user"] == user]
    allowed = all(world.rights.sees(issued["rpId"]) for each in own for issued in each["issued"])
    return Attempt({"user": user}, allowed=allowed)


@route("POST /enrollments/{id}/revoke", "registry", "enrollment", weight=2)
@route("POST /enrollments/{id}/forget", "registry", "enrollment", weight=1)
def change_enrollment(world):
    enrollment = world.some("enrollments") or {"id": "none", "issued": []}
    allowed = all(world.rights.sees(issued["rpId"]) for issued in enrollment["issued"])
    return Attempt(path={"id": enrollment["id"]}, allowed=allowed)


# ---- Backups ----


@route("GET /backup", "operator", "registry", weight=1)
def back_up(world):
    return Attempt({"cursor": world.pick([None, "file:", "events:"])}, allowed="*" in world.rights.raw_rp_ids)


@route("POST /restore", "operator", "registry", weight=2)
def restore(world):
    """Old copies of records, which may have been revoked since, and some state that is no record."""
    registry = {"format": "fido-bridge-registry", "version": 1, "credentials": [_some_credential(world, 0.5)]}
    registry["enrollments"] = [*filter(None, [world.some("enrollments")])]
    state = {"wrongPins": [{"key": ABSENT_KEY, "count": 1, "lastAt": "2026-01-01T00:00:00Z"}]}

    def then(_):
        assert world.state["wrongPins"]

    return Attempt({"registry": registry, "state": state}, {}, "*" in world.rights.raw_rp_ids, then)


# ---- The registry ----


@route("GET /fido2/credentials", "registry")
@route("GET /webauthn/attestations", "registry", weight=2)
@route("GET /audit", "registry")
def list_records(world):
    rp_id = world.pick([None, world.pick(RP_IDS)])
    return Attempt({"rpId": rp_id}, allowed=rp_id is None or world.rights.sees(rp_id))


@route("GET /webauthn/attestations/{id}", "registry", weight=2)
def show_attestation(world):
    stored = world.some("attestations") or {"id": "none", "rpId": PRESETS}
    return Attempt(path={"id": stored["id"]}, allowed=world.rights.sees(stored["rpId"]))


@route("GET /fido2/credentials/{credentialId}", "registry")
def show_credential(world):
    credential = _some_credential(world)
    return Attempt(path=credential, allowed=world.rights.sees(credential["rpId"]))


@route("POST /fido2/credentials/{credentialId}/revoke", "registry", weight=6)
def revoke_credential(world, credential=None):
    credential = credential or _some_credential(world)
    stored = world.stored(credential)
    path = {"credentialId": credential["credentialId"]}
    return Attempt(path=path, allowed=stored is None or world.rights.may_change(stored))


@route("DELETE /fido2/credentials/{credentialId}", "registry", weight=6)
def delete_credential(world):
    return revoke_credential(world, _some_credential(world, revoked=0.6))


@route("GET /fido2/registry/export", "registry")
def export(world):
    section = world.pick(range(5))
    return Attempt({"cursor": base64url.encode(b"[%d,null]" % section)})


@route("POST /fido2/registry/import", "registry", weight=12)
def import_records(world):
    """An old copy of a record, often altered."""
    rights, body = world.rights, {"format": "fido-bridge-registry", "version": 1}
    kind = world.pick(["credential"] * 4 + ["revocation", "enrollment"])
    if kind == "enrollment" and (enrollment := world.some("enrollments")):
        change = world.pick([{}, {"stage": "enrolled"}, {"stage": "refused", "user": None}])
        copy = enrollment | {"id": secrets.token_hex(8)} | change
        allowed = rights.has("enrollment") and all(rights.sees(each["rpId"]) for each in copy["issued"])
        return Attempt(body | {"enrollments": [copy]}, allowed=allowed)

    old = _some_credential(world, revoked=0.5)
    stored, identity = world.stored(old), {name: old[name] for name in ("rpId", "credentialId")}
    allowed = rights.may_change(stored or {"source": "import", **identity})
    allowed &= old["source"] != "enrollment" or rights.has("enrollment")
    if kind == "revocation":
        revocation = identity | {"revokedAt": "2026-01-01T00:00:00Z"}
        return Attempt(body | {"revocations": [revocation]}, allowed=allowed)
    fresh = {"credentialId": _random(), "publicKey": _public_key(), "algorithm": -7, "source": "import"}
    change = world.pick(
        [{}, {"source": "import", "raw": False}, {"revokedAt": "2026-01-01T00:00:00Z"}, fresh]
    )
    if old["source"] == "enrollment" and world.random.random() < 0.3:
        return _under_another_id(world, body, old)
    claimed = old | {"trust": "anchored"} | change
    users = [user for user in world.history["users"].values() if user["handle"] == old.get("userHandle")]
    allowed = (allowed or change is fresh) and rights.may_change(claimed)
    return Attempt(body | {"users": users, "credentials": [claimed]}, allowed=allowed)


def _under_another_id(world, body, old):
    """An enrolled public key, with an enrollment that would give it a login."""
    new_id = {"credentialId": _random()}
    enrollments = [
        each | {"id": secrets.token_hex(8), "stage": "enrolled", "issued": [issued | new_id]}
        for each in world.history["enrollments"].values()
        for issued in each["issued"]
        if issued["credentialId"] == old["credentialId"]
    ]
    body = body | {"credentials": [old | new_id], "enrollments": enrollments[:1]}
    return Attempt(body, allowed=world.rights.may_change(old))


def _some_credential(world, revoked=0.0):
    """As it was first stored. Enrolled and raw ones have rules of their own, so they come up often."""
    if world.revoked and world.random.random() < revoked:
        return world.history["credentials"][world.pick([*world.revoked][-6:])]
    kind = world.pick([{"source": "enrollment"}, {"source": "relyingParty"}, {"raw": True}, {"raw": False}])
    unknown = {"rpId": PRESETS, "credentialId": _random(), "publicKey": _public_key(), "algorithm": -7}
    return world.some("credentials", **kind) or unknown | {"source": "import"}


def _public_key():
    return base64url.encode(SigningKey.generate().cose_bytes())
