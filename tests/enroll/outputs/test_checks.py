"""Nothing is called enrolled that pam_u2f or sshd would turn away. The guest's tests show that they would."""

import socket

import pytest

from bridge.enroll.outputs import pam, pam_setup
from bridge.virtual.authenticator import Authenticator, Quirk, profiles
from tests.enroll.outputs.samples import adding, record
from tests.enroll.station import PAM, SSH, held, refused

PIN, THEIRS = "4821-fido", "b2xk,a2V5,es256,+presence"


@pytest.fixture
def install_pam(station, tmp_path, monkeypatch):
    def install(version, options=""):
        module, service = tmp_path / "usr/lib/any/security/pam_u2f.so", tmp_path / "etc/pam.d/login"
        for file in (module, service):
            file.parent.mkdir(parents=True, exist_ok=True)
        module.write_bytes(b"es256\0eddsa" if version >= 1.2 else b"es256")
        service.write_text(f"auth required pam_u2f.so \\\n  [authfile={station.pam}] {options} # nodetect\n")
        return service

    monkeypatch.setattr(pam_setup, "ROOT", tmp_path)
    return install


def hiding_key(daemon):
    return daemon.plug(Authenticator(quirks=[Quirk.HIDES_CREDENTIALS], pin=PIN))


def failure(station, key):
    with refused("login_impossible") as caught:
        station.enroll(key, PIN)
    assert str(station.pam) in caught.value.message
    return caught.value.message


@pytest.mark.parametrize(("version", "kind"), [(1.1, ",es256,"), (1.2, ",eddsa,")])
def test_pam_gets_an_algorithm_that_it_knows(daemon, station, install_pam, version, kind):
    install_pam(version)
    station.configure(algorithms=["EdDSA", "ES256"])
    reply = station.enroll(daemon.plug())
    assert (kind in reply["export"], reply["records"][1]["algorithm"]) == (True, "EdDSA")


def test_eddsa_alone_fails_on_an_old_module_and_only_warns_of_another_machines(daemon, station, install_pam):
    service, key = install_pam(1.1), daemon.plug()
    station.configure(algorithms=["EdDSA"])
    assert "Install pam_u2f 1.2" in failure(station, key)
    service.unlink()
    assert [each["code"] for each in station.enroll(key)["warnings"]] == ["pam_lacks_eddsa"]


def test_an_eddsa_entry_never_stands_before_another():
    edwards, other = record(algorithm=-8), record()
    merged = pam.merge(pam.render([edwards]).encode(), adding(other))
    assert [field.kind for field in next(pam.read(merged)).fields] == ["es256", "eddsa"]


@pytest.mark.parametrize("lines", ["alice:{} # desk: left\n", "alice:{} # a: b\nalice:{}\n"])
def test_a_colon_in_a_comment_is_named_with_its_line(daemon, station, cli, lines):
    station.pam.write_text(f"# keys: all\n{lines.format(THEIRS, THEIRS)}")
    assert "line 2: a colon" in failure(station, daemon.plug())
    assert [cli("enroll", command).exit_code for command in ("status", "sync")] == [1, 1]
    assert station.enroll(daemon.plug())["warnings"] == []  # Only that user is affected.


def test_a_key_past_pams_limit_fails_until_the_limit_is_raised(daemon, station, install_pam):
    install_pam(1.2)
    station.pam.write_text("alice" + f":{THEIRS}" * 23 + "\n")
    station.enroll(daemon.plug())
    with refused("login_impossible") as caught:
        station.enroll(last := daemon.plug(), user="alice")
    assert "first 24 keys" in caught.value.message
    install_pam(1.2, "max_devices=25")
    assert station.enroll(last)["warnings"] == []


@pytest.mark.parametrize(
    ("version", "options", "passkey"), [(1.1, "nodetect", True), (1.2, "", True), (1.2, "nodetect", False)]
)
def test_a_hiding_key_gets_a_passkey_unless_pam_can_do_without(
    daemon, station, install_pam, version, options, passkey
):
    install_pam(version, options)
    reply = station.enroll(hiding_key(daemon), PIN)
    assert (reply["export"].startswith("alice:*,"), reply["warnings"], station.logins()) == (
        passkey,
        [],
        ["alice"],
    )


def test_revoking_one_passkey_entry_leaves_the_others(daemon, station, install_pam):
    station.configure(rp_ids=[f"pam://{socket.gethostname()}", SSH])
    lost, kept = (station.enroll(hiding_key(daemon), PIN, user="alice") for _ in range(2))
    daemon.client.request("POST", f"/enrollments/{lost['enrollment']['id']}/revoke", {})
    assert station.pam.read_text() == kept["export"]
    assert kept["export"].startswith("alice:*,")


def test_a_hiding_key_from_before_is_reported_and_mended_by_enrolling_it_again(
    daemon, station, install_pam, cli
):
    key = hiding_key(daemon)
    assert [each["code"] for each in station.enroll(key, PIN)["warnings"]] == ["pam_needs_nodetect"]
    service = install_pam(1.2)
    shown = cli("enroll", "status")
    assert (shown.exit_code, f"`nodetect` in {service}" in shown.stdout) == (1, True)
    station.enroll(key, PIN)
    assert cli("enroll", "status").exit_code == 0


def test_a_full_hiding_key_fails_with_the_remedy(daemon, station, install_pam, monkeypatch):
    install_pam(1.2)
    monkeypatch.setattr("bridge.virtual.authenticator.key.VirtualKey.discoverable_room", 0)
    assert "nodetect" in failure(station, hiding_key(daemon))


@pytest.mark.parametrize(
    ("model", "verification", "level"),
    [
        (profiles.CTAP_2_1, "required", 3),
        (profiles.CTAP_2_1, "discouraged", 2),
        (profiles.CTAP_2_1.with_options(alwaysUv=True), "discouraged", 3),
    ],
)
def test_an_ssh_passkey_has_the_protection_by_which_openssh_knows_it(
    daemon, station, model, verification, level
):
    station.configure(discoverable=True, user_verification=verification, rp_ids=[PAM, SSH])
    station.enroll(key := daemon.plug(Authenticator(model, pin=PIN)), PIN)
    assert [int(each.protection) for each in held(key.authenticator, passkeys=True)] == [2, level]
    assert (station.ssh / "alice/authorized_keys").read_text().startswith("verify-required") == (level == 3)
