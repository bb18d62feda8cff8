"""A daemon with several callers, and the promises that must hold after any request to any route."""

import base64
import json
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from msgspec.structs import replace

from bridge.sdk import BridgeError
from bridge.service.access.caller import Caller
from bridge.service.access.policy import Rule
from bridge.verify import base64url
from bridge.virtual.authenticator import Authenticator, profiles
from bridge.wire import codec
from tests.enroll.station import Station
from tests.service.access.model.rights import ENROLLMENT, EVERYTHING, PRESETS, RP_IDS

PIN = "4821-fido"
ABSENT_KEY = "a key that only backups name"
_FIRST_UID = 50_000
_IDENTIFIED_BY = {
    "credentials": ("rpId", "credentialId"),
    "revocations": ("rpId", "credentialId"),
    "users": ("rpId", "handle"),
    "attestations": ("id",),
    "enrollments": ("id",),
}
# Any other error may be luck, such as a key without the credential, and so does not count as a refusal.
_AS_IF_ABSENT = ("unknown_credential", "unknown_attestation")
_CHANGED_BY_USE = {"signCount", "lastUsedAt", "backupState"}


@dataclass
class Attempt:
    """One request, and what the model says of it."""

    body: dict = field(default_factory=dict)  # For a GET or DELETE, the query.
    path: dict = field(default_factory=dict)  # The values of the path's `{parameters}`.
    allowed: bool = True  # Given the grants that the route always needs.
    then: Callable | None = None  # Is given the reply to a request that succeeds.


class World:
    def __init__(self, daemon, random, folder, monkeypatch):
        self.daemon, self.random, self.store = daemon, random, daemon.bridge.store
        self.station = Station(daemon.client, folder)
        self.key = daemon.plug()
        self.managed_key = daemon.plug(Authenticator(profiles.BIO, pin=PIN))
        self.staff_keys = [daemon.plug() for _ in range(2)]
        self.passkeys = {}  # Of the relying party's users, by (RP ID, credential ID).
        self.on_key = []  # (RP ID, credential ID)
        self.history = {table: {} for table in _IDENTIFIED_BY}  # Each record, as it was first stored.
        self.revoked = {}
        self.trail = []
        self.rights, self._callers, self._last_event, self._outputs = EVERYTHING, [], 0, ({}, b"")
        monkeypatch.setattr("bridge.daemon.connection.identify", lambda _: self._caller())
        self.grant([EVERYTHING])
        self.state = self._read_state()

    def grant(self, callers):
        self._callers = callers
        rules = tuple(Rule(**rights.rule(_FIRST_UID + n)) for n, rights in enumerate(callers))
        self.daemon.bridge.reconfigure(replace(self.daemon.bridge.config, callers=rules))

    def pick(self, choices):
        return self.random.choice([*choices])

    def some(self, table, **members):
        """A record that is stored or once was, or None."""
        found = [each for each in self.history[table].values() if members.items() <= each.items()]
        return self.pick(found[-12:]) if found else None

    def stored(self, credential):
        return self.state["credentials"].get((credential["rpId"], credential["credentialId"]))

    def prepare(self, path, body):
        """A POST by the caller with every grant, for an attempt to build on. It may change no record."""
        caller, self.rights = self.rights, EVERYTHING
        reply = self.daemon.client.request("POST", path, body)
        self._check_audit_log()
        self.rights = caller
        return reply

    def step(self, rights, route):
        """Make one request, and check every promise. Returns "done", "refused" or "failed"."""
        self.rights = rights
        attempt = route.attempt(self)
        commands, outputs = self._last_commands(), self.station.files()
        said, error = self._send(route, attempt)
        self.trail.append(f"{route.name} {attempt.path} {str(attempt.body)[:300]} -> {error} by {rights}")
        before, self.state = self.state, self._read_state()

        refused = error is not None and error.reason_code == "missing_grant"
        assert error is None or error.status < 500
        if rights.has(*route.needs) and attempt.allowed:
            assert not refused, "it was refused, though the model allows it"
        else:
            hidden = rights.has(*route.needs) and error and error.reason_code in _AS_IF_ABSENT
            assert refused or hidden, "it was let through"
            assert (self.state, self.station.files()) == (before, outputs), "a refusal changed something"
            assert not refused or self._last_commands() == commands, "a refused request reached a key"
        assert self.station.files() == outputs or rights.has("enrollment"), "it changed an output"
        self._check_changes(route, before)
        self._check_audit_log()
        self._check_what_was_said(said, json.dumps([attempt.body, attempt.path]))
        self._check_revocations()
        if error is None and attempt.then:
            attempt.then(said[-1])
        return "refused" if refused else "failed" if error else "done"

    def is_in_an_output(self, credential):
        """By its ID in either base64, or by its public key inside an SSH key or handle file."""
        if (files := self.station.files()) != self._outputs[0]:
            text = b"\n".join(content for content, _ in files.values())
            decoded = [text]
            for word in re.findall(rb"[A-Za-z0-9+/]{40,}", text) + re.findall(
                rb"(?s)KEY-----(.*?)-----END", text
            ):
                with suppress(ValueError):
                    decoded.append(base64.b64decode(word + b"=="))
            self._outputs = files, b"\n".join(decoded)
        credential_id, x = credential["credentialId"], base64url.decode(credential["publicKey"])[10:42]
        return any(
            sign in self._outputs[1] for sign in (credential_id.encode(), base64url.decode(credential_id), x)
        )

    def _caller(self):
        return Caller(_FIRST_UID + self._callers.index(self.rights), frozenset(), 1, "/opt/app")

    def _send(self, route, attempt):
        """All that the caller is told, and the error."""
        client, hub, said = self.daemon.client, self.daemon.bridge.events, []
        method, path = route.name.format_map(attempt.path).split()

        def on_event(event):
            said.append(event)
            if event["event"] == "ready":  # A stream that would go on for a day.
                for rp_id in RP_IDS:
                    hub.publish({"event": "touch", "rpId": rp_id})
                hub.end_subscriptions()

        def on_pin(_):
            assert self.rights.has("pin_prompts"), "it was asked for the PIN"
            return PIN

        try:
            if method == "POST":
                said.append(client.converse(path, attempt.body, on_pin=on_pin, on_event=on_event))
            elif method == "GET":
                said.append(client.follow(path, on_event, query=attempt.body))
            else:
                said.append(client.request(method, path, query=attempt.body))
        except BridgeError as error:
            return [*said, error.to_json()], error
        return said, None

    def _last_commands(self):
        return [
            id(key.authenticator.log[-1]) for key in (self.key, self.managed_key) if key.authenticator.log
        ]

    def _read_state(self):
        state = {"anchors": {each.certificate.id: {} for each in self.daemon.bridge.trust.anchors.all()}}
        state["wrongPins"] = self.store.pins.wrong(ABSENT_KEY)
        for table, members in _IDENTIFIED_BY.items():
            records = codec.to_json(getattr(self.store, table).page(limit=100_000).items)
            state[table] = {tuple(record[member] for member in members): record for record in records}
            self.history[table] = state[table] | self.history[table]
        return state

    def _check_changes(self, route, before):
        rights = self.rights
        assert self.state["anchors"] == before["anchors"] or rights.has("operator"), "it changed the anchors"
        for table in _IDENTIFIED_BY:
            for identity in before[table].keys() | self.state[table].keys():
                old, new = before[table].get(identity), self.state[table].get(identity)
                if old != new:
                    assert rights.sees((old or new).get("rpId", ENROLLMENT)), f"it changed {old or new}"
                    if table == "credentials":
                        self._check_credential_change(route, old, new)

    def _check_credential_change(self, route, old, new):
        rights, imported = self.rights, route.name.endswith(("/import", "/restore"))
        if old and new:
            changed = {name for name in old.keys() | new.keys() if old.get(name) != new.get(name)}
            assert changed <= _CHANGED_BY_USE | {"revokedAt"}, f"it rewrote {changed} of {old}"
            assert new["signCount"] >= old["signCount"], "it lowered a counter"
            if changed <= _CHANGED_BY_USE and not imported:
                return
        if old or imported:
            assert rights.may_change(old or new), f"it changed {old or new}"
        if not old:
            assert new["source"] != "enrollment" or rights.has("enrollment"), f"it enrolled {new}"
            assert not imported or new["trust"] == "none" or rights.has("operator"), "it imported trust"

    def _check_audit_log(self):
        events = [each for each in self.store.audit.page(limit=20).items if each.id > self._last_event]
        self._last_event = max((each.id for each in events), default=self._last_event)
        for event in events:
            own = event.rp_id is None or self.rights.sees(event.rp_id)
            assert own or event.reason_code == "missing_grant", f"it wrote {event}"

    def _check_what_was_said(self, said, sent):
        rights, text = self.rights, json.dumps(said)
        readable = {rp_id for rp_id in RP_IDS if rights.sees(rp_id)} | {PRESETS}
        if rights.has("enrollment"):  # Enrollments name their credentials.
            readable |= {
                each["rpId"] for key in self.history["enrollments"].values() for each in key["issued"]
            }
        for rp_id in set(re.findall(r'"rpId": "([^"]*)"', text)) - readable:
            assert f'"{rp_id}"' in sent, f"it was told of {rp_id}"
        for table, records in self.history.items():
            for record in records.values():
                if record.get("rpId", ENROLLMENT) not in readable:
                    name = record[_IDENTIFIED_BY[table][-1]]
                    assert name in sent or name not in text, f"it was told of {record}"

    def _check_revocations(self):
        credentials = self.state["credentials"]
        for identity, credential in credentials.items():
            if credential["revokedAt"] and credential["source"] != "seed":
                self.revoked.setdefault(identity, credential)
        for identity, credential in self.revoked.items():
            assert identity not in credentials or credentials[identity]["revokedAt"], f"{identity} is back"
            if self.history["credentials"][identity]["source"] == "enrollment":
                assert not self.is_in_an_output(credential), f"{identity} is revoked, yet in an output"
