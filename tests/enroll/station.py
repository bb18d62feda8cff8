"""An enrollment station for tests: a profile, its files, and an operator who knows the PINs."""

import json
from contextlib import contextmanager

import pytest
import yaml

from bridge.files import paths
from bridge.sdk import BridgeError

PAM, SSH = "pam://test", "ssh:"
FIRST_PIN = "48213975"


@contextmanager
def refused(reason_code):
    with pytest.raises(BridgeError) as caught:
        yield caught
    assert caught.value.reason_code == reason_code, caught.value.message


class Station:
    def __init__(self, client, folder, name="staff", people=("alice", "bob", "carol"), **settings):
        self.client, self.name, self.folder = client, name, folder / name
        self.folder.mkdir(parents=True, exist_ok=True)
        self.pam, self.ssh, self.json, self.csv = (self.folder / x for x in ("pam", "ssh", "json", "csv"))
        self.profile = paths.config_file().with_name("profiles") / f"{name}.yaml"
        self.roster = self.folder / "people.csv"
        self.roster.write_text("user,name\n" + "".join(f"{user},{user.title()}\n" for user in people))
        outputs = {"pam_u2f": self.pam, "ssh": self.ssh, "json": self.json, "csv": self.csv}
        self._settings = {
            "rp_ids": [PAM, SSH],
            "roster": str(self.roster),
            "outputs": {kind: str(path) for kind, path in outputs.items()},
        }
        self.events, self.pin_prompts = [], 0
        self.configure(**settings)

    def configure(self, **settings):
        self._settings |= settings
        self.profile.parent.mkdir(exist_ok=True)
        self.profile.write_text(yaml.safe_dump(self._settings))

    def enroll(self, key, pin=None, **members):
        def on_pin(_):
            self.pin_prompts += 1
            return pin

        def on_event(event):
            self.events.append(event)
            if event["event"] == "newPin":
                self.client.request("POST", f"/prompts/{event['prompt']}", {"pin": FIRST_PIN})

        device = key if isinstance(key, str) else key.info.id
        body = {"profile": self.name, "device": device, "newPins": ["ask"], **members}
        return self.client.converse("/enrollments", body, on_pin=on_pin if pin else None, on_event=on_event)

    def status(self):
        return self.client.request("GET", "/enrollments/status", query={"profile": self.name})["profiles"][0]

    def enrollments(self, **query):
        return self.client.request("GET", "/enrollments", query={"profile": self.name, **query})[
            "enrollments"
        ]

    def logins(self):
        """The user of each entry in the pam_u2f mapping."""
        lines = [line.split(":") for line in self.pam.read_text().splitlines()] if self.pam.exists() else []
        return [user for user, *entries in lines for _ in entries]

    def inventory(self):
        return json.loads(self.json.read_text())["credentials"]

    def files(self):
        """Their content, and whether they were replaced."""
        found = (path for path in self.folder.rglob("*") if path.is_file())
        return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in found}


def owner(reply):
    return reply["enrollment"]["user"]


def held(authenticator, *, passkeys=False):
    """The credentials on a key."""
    return [each for each in authenticator.state.credentials if each.account or not passkeys]
