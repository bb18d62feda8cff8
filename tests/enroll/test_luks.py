import pytest

from bridge.enroll.luks import Volume
from bridge.enroll.reasons import DISK_FAILED
from bridge.virtual.authenticator import Authenticator, profiles
from tests.enroll.disks import PASSPHRASE, Image, cryptsetup
from tests.rigs.terminal import Screen


@pytest.fixture
def image(tmp_path):
    return Image(tmp_path)


@pytest.fixture
def key(daemon):
    return daemon.plug()


@pytest.fixture
def enroll(cli, key, image):
    return lambda *more: cli("enroll", "--device", key.info.id, "--user", "alice", *image.options, *more)


def test_a_slot_and_a_token_are_added_once_and_named_at_revocation(enroll, image, key, cli):
    first = enroll()
    assert (first.exit_code, first.stdout, "by key slot 1" in first.stderr) == (0, "", True)
    slots, (token,) = image.header()
    assert (slots, token["keyslots"], token["fido2-clientPin-required"]) == (["0", "1"], ["1"], False)
    assert Volume(image.path).opens(PASSPHRASE.encode(), 0)
    touches = key.authenticator.user.touches
    assert "already opens" in enroll().stderr
    assert (image.header(), key.authenticator.user.touches) == ((slots, [token]), touches)

    def revoke():
        return cli("enroll", "revoke", "--user", "alice", "--yes").stderr

    assert f"systemd-cryptenroll --wipe-slot=1 {image.path}" in revoke()
    away = image.path.rename(image.path.with_name("away"))
    assert f"{image.path} on " in revoke()
    cryptsetup("luksKillSlot", away.rename(image.path), "1", stdin="")
    assert "still accepts" not in revoke()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda image: image.passphrase_file.write_text("wrong"),
        lambda image: image.path.write_bytes(bytes(4 << 20)),
        lambda image: image.path.unlink(),
    ],
)
def test_a_wrong_passphrase_or_device_costs_no_touch(enroll, image, key, spoil):
    spoil(image)
    result = enroll()
    assert (result.exit_code, "disk_failed" in result.stderr, key.authenticator.commands) == (1, True, [])


@pytest.mark.parametrize("step", ["luksAddKey", "open", "token"])
def test_a_step_that_fails_leaves_no_slot(enroll, image, monkeypatch, step):
    def run(volume, *arguments, **options):
        if arguments[0] == step and (step == "token" or "--key-slot" in arguments):
            monkeypatch.setattr(Volume, "_run", real)
            if step == "luksAddKey":
                real(volume, *arguments, **options)
            raise DISK_FAILED("It broke.", exitStatus=2)
        return real(volume, *arguments, **options)

    real = Volume._run
    monkeypatch.setattr(Volume, "_run", run)
    assert ("No key slot was added" in enroll().stderr, image.header()) == (True, (["0"], []))


def test_a_slot_that_a_crash_left_without_its_token_is_finished(enroll, image):
    enroll()
    finished = image.header()
    cryptsetup("token", "remove", "--token-id=0", image.path)
    assert (enroll().exit_code, image.header()) == (0, finished)


def test_a_key_that_awaits_approval_or_lacks_hmac_secret_gets_no_slot(enroll, image, station, daemon):
    station.configure(approval=True)
    assert "not_approved" in enroll("--profile", station.name).stderr
    old = daemon.plug(Authenticator(profiles.U2F_ONLY))
    assert "lacks hmac-secret" in enroll("--device", old.info.id).stderr
    assert image.header() == (["0"], [])


def test_the_passphrase_is_asked_for_at_a_terminal_and_never_shown(image, key):
    command = ("enroll", "--device", key.info.id, "--user", "alice", "--luks", str(image.path))
    with Screen() as screen, screen.run(*command) as process:
        screen.answer("An existing passphrase", "wrong", secret=True)
        screen.answer("An existing passphrase", PASSPHRASE, secret=True)
        assert process.wait(60) == 0
    assert (PASSPHRASE in screen.shown, image.header()[0]) == (False, ["0", "1"])
