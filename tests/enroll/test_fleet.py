"""Stations that share one PostgreSQL database."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from bridge.sdk import Client
from bridge.virtual.authenticator import Authenticator
from bridge.virtual.wire import HidKey, SocketPort
from tests.enroll.station import Station, held, owner, refused
from tests.rigs.daemon import write_config

pytestmark = pytest.mark.postgres


@pytest.mark.timeout(600)
def test_two_stations_enroll_forty_keys_to_forty_people(
    spawn_daemon, postgres_url, tmp_path, short_path, monkeypatch
):
    people = [f"user{number:02}" for number in range(40)]
    ports = [SocketPort(HidKey(Authenticator()), short_path / f"key{number}") for number in range(40)]
    stations = []
    for name in ("north", "south"):
        (short_path / name / "fido-bridge").mkdir(parents=True)
        (short_path / name / "fido-bridge/config.yaml").write_text("transports: {usb: false, nfc: false}")
        monkeypatch.setenv("XDG_CONFIG_HOME", str(short_path / name))
        monkeypatch.setenv("FIDO_BRIDGE_SOCKET", str(short_path / f"{name}.sock"))
        write_config(json.dumps({"database": postgres_url, "devices": [port.spec for port in ports]}))
        daemon = spawn_daemon("--state-dir", tmp_path / name / "state")
        stations.append(Station(Client(daemon.socket), tmp_path / name, people=people, timeout=600))

    with ExitStack() as plugged, ThreadPoolExecutor(16) as pool:
        for port in ports:
            plugged.enter_context(port)
        replies = [*pool.map(lambda number: stations[number % 2].enroll(ports[number].spec), range(40))]
        assert sorted(map(owner, replies)) == people
        assert stations[1].enroll(ports[0].spec) == replies[0] | {"changed": False}
    assert {len(held(port.key.authenticator)) for port in ports} == {2}

    stations[0].client.request("POST", f"/enrollments/{replies[1]['enrollment']['id']}/revoke", {})
    stations[1].client.request("POST", "/enrollments/sync", {})
    for station in stations:
        assert sorted(station.logins()) == sorted({*people} - {owner(replies[1])})
        assert station.status()["counts"] == {"enrolled": 39, "pending": 0, "revoked": 1, "refused": 0}


def test_a_lost_database_is_a_clear_error_and_the_station_recovers(
    start_daemon, postgres, postgres_url, tmp_path
):
    daemon = start_daemon(json.dumps({"database": postgres_url}))
    station, halfway, untouched = Station(daemon.client, tmp_path), daemon.plug(), daemon.plug()
    station.enroll(daemon.plug())
    files, person = station.files(), halfway.authenticator.user
    person.habit = None
    person.touch()
    with ThreadPoolExecutor() as pool:
        enrolling = pool.submit(station.enroll, halfway)
        person.wait_until_wanted()
        with postgres.stopped():
            person.touch()
            with refused("store_unavailable"):
                enrolling.result()
            with refused("store_unavailable"):
                station.enroll(untouched)
    assert (station.files(), untouched.authenticator.user.touches) == (files, 0)
    person.touch()
    assert [owner(station.enroll(key)) for key in (untouched, halfway)] == ["carol", "bob"]
