import pytest

from bridge.virtual.authenticator import Quirk, profiles
from tests.client.bench import PIN, Person, b64
from tests.client.selection.test_lifting import Retapper

NAMES = ("dave", "carol", "bob", "alice")  # A key answers with the newest first.
PRF = {"prf": {"eval": {"first": b64(b"salt")}}}
RAW = {"hmacGetSecret": {"salt1": b64(bytes(32))}}


def register_all(bench):
    return {
        name: bench.create(Person(PIN), user=name, rk="required", extensions={"prf": {}}) for name in NAMES
    }


@pytest.mark.parametrize("extensions", [PRF, RAW], ids=["prf", "raw"])
@pytest.mark.parametrize("profile", [profiles.CTAP_2_0, profiles.CTAP_2_1], ids=lambda p: p.name)
def test_each_account_gets_its_own_secret_from_a_key_that_repeats_one(bench, profile, extensions):
    bench.key(profile, pin=PIN, quirks=[Quirk.REPEATS_HMAC_SECRET])
    for name, made in register_all(bench).items():
        own = bench.get(made, person=Person(PIN), uv="required", extensions=extensions)
        person = Person(PIN, PIN, account=name)
        chosen = bench.get(person=person, uv="required", extensions=extensions)
        assert (chosen.id, chosen.outputs) == (made.id, own.outputs)
        assert chosen.json["response"]["userHandle"] == b64(name.encode())
        assert bool(person.heard("notice", reasonCode="secret_in_doubt")) == (name != "alice")
        assert len(person.prompts) == 1 or profile.ctap2_1


@pytest.mark.parametrize(
    ("profile", "extensions", "touches"),
    [(profiles.CTAP_2_1, PRF, 1), (profiles.CTAP_2_0, {}, 1), (profiles.CTAP_2_0, PRF, 2)],
)
def test_sound_key_signs_twice_only_for_a_later_secret_before_ctap_2_1(bench, profile, extensions, touches):
    user = bench.key(profile, pin=PIN).authenticator.user
    register_all(bench)
    user.touches = 0
    bench.get(person=Person(PIN, account="bob"), uv="required", extensions=extensions)
    assert user.touches == touches


def test_chosen_account_outlasts_the_new_tap_that_signing_again_needs(bench):
    card = bench.card(profiles.CTAP_2_0, pin=PIN, quirks=[Quirk.REPEATS_HMAC_SECRET])
    made = register_all(bench)["dave"]
    own = bench.get(made, person=Person(PIN), extensions=PRF)
    card.authenticator._key.quirks |= {Quirk.ONE_PRESENCE_PER_TAP}
    person = Retapper(card, PIN, PIN)
    person.account = "dave"
    assert bench.get(person=person, extensions=PRF).outputs == own.outputs
    assert len(person.heard("waiting", device=card.info.id)) == 1
