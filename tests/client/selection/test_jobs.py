import pytest

from bridge.client.pin_uv.tokens import obtain_token
from bridge.client.selection import jobs
from bridge.ctap.names import Permission
from bridge.ctap.replies import U2F_INFO
from bridge.virtual.authenticator import User, profiles
from bridge.virtual.wire import NfcQuirk
from tests.client.bench import PATIENCE, PIN, Person, refused
from transports.deadline import Deadline


def run(bench, job, person=None, **keywords):
    return jobs.run(bench.ring, job, interaction=person or Person(), deadline=Deadline(PATIENCE), **keywords)


def identify(session):
    return session.device.id


def test_job_runs_on_the_only_key_or_the_named_one(bench):
    with refused("no_device"):
        run(bench, identify)
    first = bench.key()
    assert run(bench, identify) == first.info.id
    second = bench.key()
    with refused("several_devices"):
        run(bench, identify)
    assert run(bench, identify, device=second.info.id) == second.info.id


@pytest.mark.parametrize(
    "profile", [profiles.U2F_ONLY, profiles.CTAP_2_0.with_options(clientPin=None)], ids=["u2f", "no-pin"]
)
def test_touch_selects_among_several(bench, profile):
    other, chosen = bench.key(user=User(None)), bench.key(profile, user=User(None))
    pending = bench.start(run, bench, identify, select=True)
    for key in (other, chosen):
        key.authenticator.user.wait_until_wanted()
    chosen.authenticator.user.touch()
    assert pending.result() == chosen.info.id
    other.authenticator.user.wait_until_left_alone()


def test_info_is_read_once_unless_it_must_be_fresh(bench):
    key = bench.key()
    for fresh in (False, False, True):
        info = jobs.read_info(bench.ring, jobs.only_key(bench.ring), Deadline(PATIENCE), fresh=fresh)
    assert "FIDO_2_1" in info.versions
    assert key.authenticator.commands == ["getInfo", "getInfo"]


def test_u2f_key_has_no_ctap2(bench):
    bench.key(profiles.U2F_ONLY)
    assert run(bench, lambda session: session.info) is U2F_INFO
    with refused("unsupported_by_key"):
        run(bench, lambda session: session.ctap)


def test_token_stays_out_of_its_repr(bench):
    bench.key(pin=PIN)
    token = run(bench, lambda session: obtain_token(session, Permission.CREDENTIAL_MANAGEMENT), Person(PIN))
    assert len(token.value) == 32
    assert repr(token.value) not in repr(token)


def test_job_is_not_repeated_when_its_card_is_lifted(bench):
    card = bench.card(wire=[NfcQuirk.LIFTED_ONCE])
    with refused("device_gone"):
        run(bench, lambda session: session.ctap.get_assertion("example.com", bytes(32)))
    assert card.authenticator.commands.count("getAssertion") == 1


def test_key_that_arrives_during_a_hold_serves_others_only_afterwards(bench):
    key, person = bench.key(), Person()
    before = jobs.only_key(bench.ring)
    with bench.ring.hold() as hold:
        key.replug()
        (arrived,) = bench.ring.wait_for(lambda: hold.keys or None, Deadline(PATIENCE))
        assert not bench.ring.is_present(before)
        pending = bench.start(bench.create, person)
        person.wait_for("waiting")
        assert run(bench, identify, device=arrived) == key.info.id
        assert "makeCredential" not in key.authenticator.commands
    assert pending.result().device == key.info.id
