import os
from contextlib import closing

from bridge.service.config.config_file import load_config
from bridge.virtual.authenticator import Authenticator, profiles
from tests.rigs.daemon import ORIGIN, creation_options, write_config
from tests.store.samples import refused


def test_no_virtual_key_is_there_unless_asked_for(daemon):
    assert daemon.client.devices() == []


def test_listing_sends_nothing_to_a_key_and_marks_the_virtual_one(daemon):
    key = daemon.plug()
    (listed,) = daemon.client.devices()
    assert (listed["id"], listed["virtual"], listed["usable"]) == (key.info.id, True, True)
    assert not key.authenticator.commands


def test_a_keys_model_is_looked_up_but_not_called_proven(daemon):
    key = daemon.plug(Authenticator(profiles.find("2fc0579f-8113-47ea-b116-bb5a8db9202a")))
    details = daemon.client.request("GET", f"/devices/{key.info.id}")
    assert "YubiKey 5" in details["model"]["name"]
    assert details["model"]["proven"] is False
    assert details["icon"].startswith("data:image/")


def test_a_watcher_sees_keys_come_and_go_and_who_wants_a_touch(daemon):
    with closing(daemon.client.events()) as events:
        assert next(events)["event"] == "ready"
        key = daemon.plug()
        assert next(events)["device"]["id"] == key.info.id
        daemon.client.create(ORIGIN, creation_options())
        touch = next(events)
        assert (touch["event"], touch["rpId"], touch["device"]) == ("touch", "example.com", key.info.id)
        assert "python" in touch["app"]
        assert next(events)["event"] == "touchEnded"
        key.unplug()
        assert next(events)["event"] == "removed"


def test_a_watcher_hears_nothing_of_other_rp_ids(start_daemon):
    rule = f"{{user: {os.geteuid()}, events: yes, origins: https://example.org}}"
    daemon = start_daemon(f"trust_own_user: no\ncallers: [{rule}]")
    with closing(daemon.client.events()) as events:
        next(events)
        for rp_id in ("example.com", None, "example.org"):
            daemon.bridge.events.publish({"event": "touch", "rpId": rp_id})
        assert next(events)["rpId"] == "example.org"


def test_a_watcher_loses_its_stream_with_its_grant(daemon):
    with closing(daemon.client.events()) as events:
        next(events)
        daemon.bridge.reconfigure(load_config(write_config("trust_own_user: no")))
        daemon.bridge.events.publish({"event": "touch", "rpId": "example.com"})
        with refused("missing_grant"):
            next(events)
