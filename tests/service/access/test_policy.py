import os
from dataclasses import replace

import pytest

from bridge.service.access.caller import Caller
from bridge.service.access.policy import Grant, Grants, Rule
from bridge.store import enrollments
from bridge.wire.errors import BridgeError

OWNER = Caller(os.geteuid(), frozenset([100]), 1, "/opt/app")
OTHER = replace(OWNER, uid=os.geteuid() + 1)
FLATPAK = replace(OWNER, flatpak="org.example.App")


def grants(caller, *rules, trust_own_user=True):
    return Grants.of(caller, rules, trust_own_user=trust_own_user)


def allows(held, origin, rp_id="example.com"):
    try:
        held.require_origin(origin, rp_id)
    except BridgeError:
        return False
    return True


def test_by_default_the_own_user_may_do_everything():
    assert grants(OWNER).held == set(Grant)


@pytest.mark.parametrize(
    "caller", [OTHER, FLATPAK, replace(OWNER, snap="app"), replace(OWNER, inspected=False)], ids=str
)
def test_by_default_anyone_else_may_do_nothing(caller):
    assert not grants(caller).held


def test_the_own_user_can_be_held_to_the_rules():
    rule = Rule(executable="/opt/app", events=True)
    assert grants(OWNER, rule, trust_own_user=False).held == {Grant.ANY, Grant.EVENTS}
    assert not grants(replace(OWNER, executable="/opt/other"), rule, trust_own_user=False).held


def test_rules_add_up():
    held = grants(OTHER, Rule(user=OTHER.uid, registry=True), Rule(group=100, key_admin=True, name="Desk"))
    assert (held.held, held.name) == ({Grant.ANY, Grant.REGISTRY, Grant.KEY_ADMIN}, "Desk")


def test_a_rule_for_a_user_does_not_reach_into_that_users_sandboxes():
    assert not grants(FLATPAK, Rule(user=OWNER.uid, origins=("*",))).held
    assert Grant.ORIGINS in grants(FLATPAK, Rule(flatpak="org.example.App", origins=("*",)))


def test_another_user_cannot_pose_as_a_program():
    rules = Rule(executable="/opt/app", events=True), Rule(flatpak="org.example.App", events=True)
    assert not grants(OTHER, *rules).held
    assert not grants(replace(FLATPAK, uid=OTHER.uid), *rules).held


def test_no_rule_applies_to_a_process_that_could_not_be_inspected():
    assert not grants(replace(OTHER, inspected=False), Rule(user=OTHER.uid, events=True)).held


@pytest.mark.parametrize(
    ("pattern", "origin", "allowed"),
    [
        ("https://example.com", "https://example.com", True),
        ("HTTPS://Example.COM:443/", "https://example.com", True),
        ("https://example.com", "https://example.com:8443", False),
        ("https://example.com", "https://www.example.com", False),
        ("https://*.example.com", "https://a.b.example.com", True),
        ("https://*.example.com", "https://example.com", False),
        ("https://*.example.com", "https://badexample.com", False),
        ("https://*.example.com", "https://a.example.com.evil.org", False),
        ("*", "http://localhost:3000", True),
    ],
)
def test_origin_patterns(pattern, origin, allowed):
    assert allows(grants(OTHER, Rule(user=OTHER.uid, origins=(pattern,))), origin) is allowed


def test_any_web_origin_does_not_reach_the_disks_rp_id():
    rp_id = "io.systemd.cryptsetup"
    web = grants(OTHER, Rule(user=OTHER.uid, origins=("*",)))
    assert not allows(web, f"https://{rp_id}", rp_id)
    assert not web.sees(rp_id)
    assert allows(grants(OWNER), f"https://{rp_id}", rp_id)


def test_a_caller_sees_only_the_rp_ids_that_it_may_use():
    rule = Rule(user=OTHER.uid, origins=("https://login.example.com:8443",), raw_rp_ids=("pam://*",))
    candidates = ["example.com", "login.example.com", "mail.example.com", "ample.com", "pam://desk", "ssh:"]
    seen = [rp_id for rp_id in candidates if grants(OTHER, rule).sees(rp_id)]
    assert seen == ["example.com", "login.example.com", "pam://desk"]


def test_a_refusal_names_the_grant():
    with pytest.raises(BridgeError, match="lacks the grant `raw_rp_ids` for ssh:") as caught:
        grants(OTHER).require_raw_rp_id("ssh:")
    assert (caught.value.status, caught.value.details) == (403, {"grant": "raw_rp_ids"})


@pytest.mark.parametrize(
    ("pattern", "seen", "unseen"),
    [
        ("https://mine.s3.amazonaws.com", ["mine.s3.amazonaws.com"], ["s3.amazonaws.com", "amazonaws.com"]),
        ("http://notes.localhost:3000", ["notes.localhost"], ["localhost"]),
        ("https://a.shop.co.uk", ["a.shop.co.uk", "shop.co.uk"], ["co.uk", "uk", "Shop.co.uk", ""]),
        ("https://*.example.com", ["example.com", "a.b.example.com"], ["com", "a b.example.com"]),
        ("https://*.github.io", ["me.github.io"], ["github.io", "io", "*.github.io"]),
        ("https://10.0.0.1", ["10.0.0.1"], ["0.0.1", "1"]),
        ("*", ["example.com", "localhost"], ["ssh:", "My Vault", "io.systemd.home"]),
    ],
)
def test_origins_reach_no_rp_id_that_the_verifier_would_refuse_them(pattern, seen, unseen):
    held = grants(OTHER, Rule(user=OTHER.uid, origins=(pattern,)))
    assert [*filter(held.sees, seen + unseen)] == seen


@pytest.mark.parametrize(
    "spelling", [{"enrollment": True}, {"raw_rp_ids": ("fido-bridge:enrollment",)}, {"raw_rp_ids": ("*",)}]
)
def test_the_enrollment_grant_has_two_spellings(spelling):
    held = grants(OTHER, Rule(user=OTHER.uid, **spelling))
    assert Grant.ENROLLMENT in held
    assert held.sees(enrollments.RP_ID)


def test_other_raw_rp_ids_do_not_grant_enrollment():
    with pytest.raises(BridgeError, match="lacks the grant `enrollment`") as caught:
        grants(OTHER, Rule(user=OTHER.uid, raw_rp_ids=("pam://*",))).require_rp_id(enrollments.RP_ID)
    assert caught.value.details == {"grant": "enrollment"}
