"""The client on keys that it was not written for: every certified model, and one written by others."""

from collections import Counter

import pytest

from bridge.files import paths
from bridge.trust.metadata import Metadata
from bridge.virtual.authenticator import Profile
from bridge.virtual.wire import virtual_card, virtual_device
from bridge.wire.errors import BridgeError
from tests import vectors
from tests.client.bench import Person

ALGORITHMS = [-7, -8, -35, -36, -257]


def rightful_refusal(profile, with_pin):
    if with_pin and profile.info.get("forcePINChange"):
        return "pin_change_required"
    if profile.offers("alwaysUv") and not with_pin and not profile.offers("uv"):
        return "pin_not_set"
    return None


def try_model(bench, profile, with_pin):
    """The refusal's code, or None after a registration and a sign-in that verified."""
    pin = "7391046285173".ljust(profile.limit("minPINLength", 0), "9")[: profile.limit("maxPINLength", 63)]
    key = bench.key(profile, pin=pin if with_pin else None)
    person = Person(pin, pin)
    try:
        made = bench.create(person, key, uv="preferred", rk="preferred", algorithms=ALGORITHMS)
        signed = bench.get(made, person=person, on=key, uv="preferred")
    except BridgeError as error:
        return error.reason.code
    finally:
        key.unplug()
    assert signed.data.flags.user_verified is (with_pin or profile.offers("uv")), profile.name
    return None


def check(bench, profiles):
    outcomes, wrong = Counter(), []
    for profile in profiles:
        for with_pin in {False, "clientPin" in profile.options}:
            refusal = try_model(bench, profile, with_pin)
            outcomes[refusal] += 1
            if refusal != rightful_refusal(profile, with_pin):
                wrong.append((profile.name, with_pin, refusal))
    assert not wrong
    return outcomes


def test_every_model_in_the_metadata_registers_and_signs_in_or_is_rightly_refused(bench, tmp_path):
    metadata = Metadata(tmp_path, paths.cache_dir())
    models = [model for model in metadata if model.protocol_family == "fido2"]
    outcomes = check(bench, (Profile.from_metadata(metadata.statement(model)) for model in models))
    assert outcomes[None] >= len(models) >= 347


def test_every_captured_get_info_registers_and_signs_in_or_is_rightly_refused(bench):
    replies = vectors.load("getinfo.json")
    outcomes = check(
        bench, (Profile.from_cbor(bytes.fromhex(reply["hex"]), reply["model"]) for reply in replies)
    )
    assert outcomes[None] >= len(replies)


@pytest.mark.parametrize("attach", [virtual_device, virtual_card])
def test_soft_fido2_registers_and_signs_in(bench, soft_fido2, attach):
    with attach(soft_fido2, monitor=bench.monitor):
        made = bench.create(Person(soft_fido2.pin), uv="required")
        soft_fido2.power_cycle()  # From here it hides the credential, although it lists no credProtect.
        assert bench.get(made, person=Person(soft_fido2.pin), uv="required").data.flags.user_verified
