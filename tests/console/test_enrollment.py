import os

import pytest
from playwright.sync_api import expect

from bridge.files import paths
from bridge.wire.errors import BridgeError
from tests.console.rig import MARKUP, running_console

pytestmark = pytest.mark.browser


def write(name, text):
    folder = paths.config_file().with_name("profiles")
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(text)


def enroll_a_new_key(daemon):
    key = daemon.plug()
    try:
        daemon.client.request("POST", "/enrollments", {"profile": "staff", "device": key.info.id})
    finally:
        key.unplug()


def test_the_roster_fills_as_keys_are_enrolled_refused_and_revoked(person, daemon):
    person.visit("Enrollment")
    person.sees("No key has been enrolled")
    write("staff.yaml", "roster: people.csv")
    write("people.csv", f"user,display_name\nalice,{MARKUP}\nbob,Bob\n")
    enroll_a_new_key(daemon)
    person.sees("1 of 2 have a key", "The next key goes to bob", MARKUP, "Waiting")
    person.check_accessibility()

    person.open_tab("Refused keys")
    person.sees("No key was refused")
    write("staff.yaml", "{roster: people.csv, accept: {least_trust: anchored}}")
    with pytest.raises(BridgeError):
        enroll_a_new_key(daemon)
    person.sees("less trusted than the policy demands", "trust_too_low")
    expect(person.find("tab", "Refused keys")).to_be_focused()
    person.check_accessibility()

    person.open_tab("Enrolled keys")
    person.press("Revoke the key of alice")
    person.press("Revoke")
    person.sees("0 of 2 have a key", "People who need a key: 2")
    expect(person.find("cell", "Revoked")).to_be_visible()
    assert [each.revoked for each in daemon.bridge.store.credentials.page().items] == [True]
    person.check_accessibility()


def test_a_help_desk_sees_a_broken_profile_and_searches_its_roster_once_mended(visitor, start_daemon):
    rule = f"{{user: {os.getuid()}, registry: true, raw_rp_ids: ['fido-bridge:enrollment']}}"
    daemon = start_daemon(f"{{trust_own_user: false, callers: [{rule}]}}")
    write("admins.yaml", "user: root")
    write("staff.yaml", "roster: people.csv")
    with running_console(daemon.socket) as console:
        visitor.page.goto(console.new_link())
        visitor.visit("Enrollment")
        visitor.choose("Profile", "staff")
        visitor.sees("people.csv: No such file")
        write("people.csv", "user\n" + "".join(f"user{number}\n" for number in range(51)))
        visitor.press("Refresh")
        visitor.sees("0 of 51 have a key")
        visitor.press("Show more")
        expect(visitor.find("row")).to_have_count(1 + 51)
        visitor.type("Search", "USER50")
        expect(visitor.find("row")).to_have_count(1 + 1)


def test_keys_are_approved_or_rejected_and_a_leavers_key_is_pointed_out(person, daemon, tmp_path):
    mapping = tmp_path / "mapping"
    write("staff.yaml", f"{{roster: people.csv, approval: true, outputs: {{pam_u2f: {mapping}}}}}")
    write("people.csv", "user\nalice\nbob\n")
    enroll_a_new_key(daemon)
    enroll_a_new_key(daemon)
    person.visit("Enrollment")
    person.sees("0 of 2 have a key", "Keys that await approval", "Nobody needs a key")
    person.check_accessibility()
    person.press("Reject the key of bob")
    person.press("Reject")
    person.sees("The next key goes to bob")
    assert not mapping.exists()
    person.press("Approve the key of alice")
    person.press("Approve")
    person.sees("1 of 2 have a key")
    assert mapping.read_text().startswith("alice:")

    write("people.csv", "user,enabled\nalice,false\nbob,true\n")
    person.press("Refresh")
    person.sees("Keys whose owner is disabled or off the roster", "Its owner is disabled")
    person.check_accessibility()
