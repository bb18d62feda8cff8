import pytest

from bridge.virtual.authenticator import Quirk, profiles
from tests.client.bench import PIN, Person, b64, foreign, refused


@pytest.fixture(params=[profiles.CTAP_2_0, profiles.CTAP_2_1_PRE], ids=lambda p: p.name)
def made_by_u2f(bench, request):
    key = bench.key(request.param, pin=PIN, quirks=[Quirk.SEPARATE_U2F_CREDENTIALS])
    made = bench.create()
    assert "u2fRegister" in key.authenticator.commands
    return made


@pytest.mark.parametrize("uv", ["discouraged", "preferred"])
@pytest.mark.parametrize("others", [0, 3])
def test_credential_that_only_u2f_knows_signs_in_without_a_pin(bench, made_by_u2f, uv, others):
    assert bench.get(*foreign(others), made_by_u2f, uv=uv).id == made_by_u2f.id


def test_u2f_is_not_used_where_verification_is_required(bench, made_by_u2f):
    with refused("no_credentials"):
        bench.get(made_by_u2f, person=Person(PIN), on=made_by_u2f.device, uv="required")


def test_credential_that_only_u2f_knows_excludes_its_key(bench, made_by_u2f):
    with refused("credential_excluded"):
        bench.create(Person(PIN), exclude=[made_by_u2f])


@pytest.mark.parametrize(("pins", "written"), [([PIN, PIN], True), ([PIN], False)])
def test_large_blob_gets_a_new_token_where_the_touch_voids_the_first(bench, pins, written):
    bench.key(pin=PIN, quirks=[Quirk.TOUCH_VOIDS_TOKEN])
    made = bench.create(Person(PIN), rk="required", extensions={"largeBlob": {"support": "required"}})
    person, blob = Person(*pins), b64(b"blob")
    signed = bench.get(made, person=person, extensions={"largeBlob": {"write": blob}})
    assert (signed.outputs["largeBlob"], len(person.prompts)) == ({"written": written}, 2)
    read = bench.get(made, extensions={"largeBlob": {"read": True}})
    assert read.outputs["largeBlob"].get("blob") == (blob if written else None)


def test_named_key_that_will_be_asked_for_its_pin_anyway_is_not_probed(bench):
    key = bench.key(pin=PIN).authenticator
    made = bench.create()
    for on, assertions in ((made.device, 1), (None, 2)):
        before = len(key.commands)
        assert bench.get(made, person=Person(PIN), on=on, uv="required").id == made.id
        assert key.commands[before:].count("getAssertion") == assertions
