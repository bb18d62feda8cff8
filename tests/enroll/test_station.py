import queue
import threading
import time
from dataclasses import replace

import pytest

from bridge.service.enrollment import station as background
from bridge.store import Store
from bridge.verify import base64url
from bridge.virtual.authenticator import Authenticator
from bridge.virtual.wire import Card
from tests.enroll.station import PAM, Station, owner, refused
from tests.rigs.daemon import eventually
from tests.rigs.pcscd import READERS
from tests.store.fixture import ENROLLMENT
from transports import inotify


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


@pytest.fixture
def syncs(monkeypatch):
    """Gets the thread of each sync. A minute takes 10 ms."""
    done, sync_all = queue.SimpleQueue(), background.sync_all

    def sync(*arguments, **options):
        done.put(threading.current_thread())
        sync_all(*arguments, **options)

    monkeypatch.setattr(background, "sync_all", sync)
    monkeypatch.setattr(background, "SYNC_SECONDS", 0.01)
    return done


def assert_stops(syncs):
    with pytest.raises(queue.Empty):
        syncs.get(timeout=0.3)


def assert_repeats(syncs):
    for _ in range(3):
        syncs.get(timeout=60)


@pytest.mark.parametrize("profile", ["{}", "outputs: ["], ids=["sound profile", "broken profile"])
def test_a_daemon_with_no_enrollment_syncs_only_at_the_start(daemon, station, syncs, profile):
    station.profile.write_text(profile)
    with background.station(daemon.bridge):
        thread = syncs.get(timeout=60)
        daemon.bridge.store.database.touch()
        assert_stops(syncs)
    thread.join(60)
    assert not thread.is_alive()


def test_the_first_enrollment_starts_the_minutes_sync(daemon, station, syncs):
    with background.station(daemon.bridge):
        syncs.get(timeout=60)
        assert_stops(syncs)
        record = station.enroll(daemon.plug())["records"][0]
        assert station.logins() == ["alice"]
        daemon.bridge.store.credentials.revoke(PAM, base64url.decode(record["credentialId"]))
        eventually(lambda: not station.logins())


def test_an_enrollment_that_another_writer_is_slow_to_commit_starts_the_minutes_sync(daemon, syncs):
    with Store.open(daemon.bridge.state_dir) as other, background.station(daemon.bridge):
        syncs.get(timeout=60)
        assert_stops(syncs)
        with other.transaction():
            other.enrollments.add(ENROLLMENT)
            time.sleep(0.2)  # The daemon hears of it meanwhile.
        assert_repeats(syncs)


@pytest.mark.postgres
def test_a_daemon_on_a_shared_store_syncs_every_minute_with_no_enrollment(start_daemon, postgres_url, syncs):
    with background.station(start_daemon(str({"database": postgres_url})).bridge):
        assert_repeats(syncs)


@pytest.mark.parametrize("call", ["inotify_init1", "inotify_add_watch"])
def test_a_daemon_without_inotify_syncs_every_minute_with_no_enrollment(daemon, syncs, monkeypatch, call):
    monkeypatch.setattr(inotify._libc, call, lambda *_: -1)
    with background.station(daemon.bridge):
        assert_repeats(syncs)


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
