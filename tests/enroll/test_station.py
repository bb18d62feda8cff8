from dataclasses import replace

import pytest

from bridge.service.enrollment import station as background
from bridge.verify import base64url
from bridge.virtual.authenticator import Authenticator
from bridge.virtual.wire import Card
from tests.enroll.station import PAM, Station, owner, refused
from tests.rigs.daemon import eventually
from tests.rigs.pcscd import READERS


@pytest.mark.pcscd
def test_a_tap_on_a_configured_reader_enrolls_and_one_on_another_does_not(pcscd, spawn_daemon, tmp_path):
    client = spawn_daemon(config="transports: {usb: false, nfc: true}").client
    station = Station(client, tmp_path, readers=READERS[1], allow_virtual=True)
    bystander = pcscd.tap(Card(Authenticator()))
    eventually(client.devices)
    pcscd.tap(Card(Authenticator()), reader=1)
    assert eventually(station.logins) == ["alice"]
    assert station.enrollments()[0]["key"]["port"] == READERS[1]
    assert bystander.card.authenticator.commands == []


def test_a_daemon_follows_what_is_revoked_elsewhere(daemon, station, monkeypatch):
    monkeypatch.setattr(background, "SYNC_SECONDS", 0.05)
    record = station.enroll(daemon.plug())["records"][0]
    station.pam.unlink()
    with background.station(daemon.bridge):
        assert eventually(station.logins) == ["alice"]
        daemon.bridge.store.credentials.revoke(PAM, base64url.decode(record["credentialId"]))
        eventually(lambda: not station.logins())


@pytest.mark.parametrize("transport", ["usb", "nfc"])
def test_a_virtual_key_that_arrives_is_enrolled_only_if_the_profile_allows_it(daemon, station, transport):
    key = daemon.plug(nfc=transport == "nfc")
    key.info = replace(key.info, transport=transport, port="Desk")
    key.replug()
    station.configure(automatic=True, readers=["Desk"])
    with refused("virtual_key_not_named"):
        station.enroll(key, automatic=True)
    assert "makeCredential" not in key.authenticator.commands
    station.configure(allow_virtual=True)
    assert owner(station.enroll(key, automatic=True)) == "alice"
