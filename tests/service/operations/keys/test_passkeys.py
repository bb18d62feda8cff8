import os

import pytest
from fido2 import cbor

from bridge.verify import base64url
from bridge.virtual.authenticator import Quirk, profiles
from bridge.virtual.authenticator.state import short_hash
from bridge.wire.codec import Binary
from tests.rigs.daemon import ORIGIN, request_options
from tests.service.operations.keys.owner import Owner

WITH_BLOB = {"largeBlob": {"support": "required"}}


def names(owner):
    return [(each["rpId"], each["userName"]) for each in owner.post("passkeys/list")["passkeys"]]


def sizes(owner):
    return {each["passkey"]["userName"]: each["size"] for each in owner.post("large-blobs/list")["blobs"]}


@pytest.mark.parametrize("profile", ["ctap2.1-pre", "ctap2.1", "bio"])
def test_passkeys_of_every_site_are_listed_and_one_is_deleted(daemon, profile):
    owner = Owner(daemon, profiles.BUILT_IN[profile])
    room = owner.post("passkeys/list")["remaining"]
    owner.register("carol", "https://example.org")
    bob = owner.register("bob")
    owner.register("alice")
    assert names(owner) == [("example.com", "alice"), ("example.com", "bob"), ("example.org", "carol")]

    assert owner.post("passkeys/delete", credentialId=bob, confirm=owner.id)["passkey"]["userName"] == "bob"

    assert names(owner) == [("example.com", "alice"), ("example.org", "carol")]
    assert owner.post("passkeys/list")["remaining"] == room - 2
    assert owner.refused("passkeys/delete", credentialId=bob, confirm=owner.id) == "unknown_passkey"


@pytest.mark.parametrize("path", ["passkeys/delete", "large-blobs/delete", "large-blobs/prune"])
def test_deletion_needs_this_keys_id_before_it_asks_for_the_pin(daemon, path):
    owner, other = Owner(daemon), Owner(daemon)
    alice = owner.register()
    for confirm in (None, "yes", other.id):
        assert owner.refused(path, credentialId=alice, confirm=confirm) == "confirmation_required"
    assert (owner.pin_prompts, len(owner.state.credentials)) == (0, 1)


def test_rename_keeps_the_name_that_is_not_given(daemon):
    owner = Owner(daemon)
    alice = owner.register()
    owner.post("passkeys/rename", credentialId=alice, userName="älice")
    (listed,) = owner.post("passkeys/list")["passkeys"]
    assert (listed["userName"], listed["displayName"]) == ("älice", "Alice")
    owner.post("passkeys/rename", credentialId=alice, displayName="")
    (listed,) = owner.post("passkeys/list")["passkeys"]
    assert (listed["userName"], listed["displayName"]) == ("älice", None)
    assert owner.refused("passkeys/rename", credentialId=alice, userName="ä" * 33) == "refused_value"


def test_name_that_the_key_cut_inside_a_character_is_repaired(daemon):
    owner = Owner(daemon, quirks=[Quirk.CUTS_NAMES])
    owner.register()
    owner.state.credentials[0].account.name = "a" + "é" * 40
    assert names(owner) == [("example.com", "a" + "é" * 31)]


@pytest.mark.parametrize(
    ("profile", "path"),
    [("ctap2.0", "passkeys/list"), ("ctap2.1-pre", "passkeys/rename"), ("ctap2.1-pre", "large-blobs/list")],
)
def test_older_key_refuses_by_name_without_asking_for_the_pin(daemon, profile, path):
    owner = Owner(daemon, profiles.BUILT_IN[profile])
    assert owner.refused(path, credentialId="AAAA", userName="x") == "unsupported_by_key"
    assert owner.pin_prompts == 0


def test_card_may_be_lifted_while_its_pin_is_typed(daemon):
    owner = Owner(daemon, nfc=True)
    owner.register()

    def lift_and_type(prompt):
        owner.device.unplug()
        return owner.pin

    def tap(event):
        if event["event"] == "waiting":
            owner.device.plug()

    reply = daemon.client.converse(
        f"/devices/{owner.id}/passkeys/list", {}, on_pin=lift_and_type, on_event=tap
    )
    assert [each["userName"] for each in reply["passkeys"]] == ["alice"]


def test_listing_needs_a_pin(daemon):
    assert Owner(daemon, pin=None).refused("passkeys/list") == "pin_not_set"


def test_blob_of_several_fragments_is_the_one_that_a_site_reads(daemon):
    owner, blob = Owner(daemon), base64url.encode(os.urandom(3000))
    alice = owner.register(extensions=WITH_BLOB)
    assert owner.refused("large-blobs/read", credentialId=alice) == "no_large_blob"

    owner.post("large-blobs/write", credentialId=alice, blob=blob)

    options = request_options({"credential": {"id": alice}}, extensions={"largeBlob": {"read": True}})
    signed = daemon.client.get(ORIGIN, options, on_pin=lambda _: owner.pin)
    assert signed["credential"]["clientExtensionResults"]["largeBlob"]["blob"] == blob
    assert owner.post("large-blobs/read", credentialId=alice)["blob"] == blob
    assert sizes(owner) == {"alice": 3000}


def test_blob_survives_an_unconfirmed_or_oversized_replacement(daemon):
    owner = Owner(daemon)
    alice = {"credentialId": owner.register(extensions=WITH_BLOB)}
    owner.post("large-blobs/write", **alice, blob="AAAA")
    too_large = base64url.encode(os.urandom(5000))

    assert owner.refused("large-blobs/write", **alice, blob="BBBB") == "confirmation_required"
    assert owner.refused("large-blobs/write", **alice, blob=too_large, confirm=owner.id) == "key_full"
    assert owner.post("large-blobs/read", **alice)["blob"] == "AAAA"


@pytest.mark.parametrize(("path", "left"), [("passkeys/delete", {}), ("large-blobs/delete", {"bob": None})])
def test_deleting_takes_only_that_passkeys_blob(daemon, path, left):
    owner = Owner(daemon)
    for name in ("alice", "bob"):
        last = owner.register(name, extensions=WITH_BLOB)
        owner.post("large-blobs/write", credentialId=last, blob="AAAA")

    owner.post(path, credentialId=last, confirm=owner.id)

    assert sizes(owner) == {"alice": 3} | left
    assert owner.post("large-blobs/list")["orphans"] == 0


def test_prune_takes_orphans_of_any_shape_and_nothing_else(daemon):
    owner = Owner(daemon)
    owner.post("large-blobs/write", credentialId=owner.register(extensions=WITH_BLOB), blob="AAAA")
    foreign = [{1: bytes(20), 2: bytes(12), 3: 4}, {1: bytes(20), 2: bytes(12), 3: -1}, {}, "text"]
    array = cbor.encode(foreign + cbor.decode(owner.state.large_blob_array[:-16]))
    owner.state.large_blob_array = Binary(array + short_hash(array))
    assert owner.post("large-blobs/list")["orphans"] == 4

    assert owner.post("large-blobs/prune", confirm=owner.id)["deletedCount"] == 4
    assert sizes(owner) == {"alice": 3}
