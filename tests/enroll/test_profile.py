import re
import socket

import pytest
from msgspec import inspect

from bridge.enroll.profile import Profile
from bridge.files import paths
from bridge.service.config.settings import Config
from bridge.service.enrollment.profiles import Profiles
from tests.enroll.station import refused

EXAMPLE = (paths.shipped("config") / "profile.example.yaml").read_text()


@pytest.fixture
def load(tmp_path):
    def load(text, name="staff"):
        (tmp_path / "staff.yaml").write_text(text)
        return Profiles(Config(profiles=tmp_path)).load(name)

    return load


def test_the_example_is_the_defaults_and_names_every_key(load):
    def keys(kind):
        for field in getattr(kind, "fields", ()):
            yield from (field.name, *keys(field.type))

    assert load(EXAMPLE) == Profile()
    assert [key for key in keys(inspect.type_info(Profile)) if f"{key}:" not in EXAMPLE] == []
    assert load(re.sub(r"(?m)^( *)#(?![ \n]|user:)", r"\1", EXAMPLE)).has_outputs


def test_rp_ids_need_no_quotes_and_default_to_what_the_outputs_need(load):
    both = [f"pam://{socket.gethostname()}", "ssh:"]
    assert load("rp_ids:\n- pam://$HOSTNAME\n- ssh:").wanted() == both
    assert load("outputs: {pam_u2f: a, ssh: b}").wanted() == both
    assert (load("").wanted(), load("").wanted("ssh")) == (both[:1], both[1:])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("automatic: yes", "needs `roster` or `user`"),
        ("{readers: ACS, user: a, pin: {initial: generate}}", "enroll watch"),
        ("{user: a, roster: b}", "keep one"),
        ("{rp_ids: example.com, outputs: {ssh: a}}", "`outputs.ssh` needs"),
        ("{rp_ids: 'ssh:', outputs: {pam_u2f: a}}", "`outputs.pam_u2f` needs"),
        ("{rp_ids: 'ssh:', algorithms: rs256}", "for OpenSSH"),
        ("rp_ids: pam://a, ssh", "is not an RP ID"),
        ("outputs: {pam-u2f: a}", "Did you mean `pam_u2f`"),
        ("pin: {min_length: 2}", "profile.example.yaml"),
    ],
)
def test_a_mistake_is_named(load, text, complaint):
    with refused("invalid_config") as caught:
        load(text)
    assert complaint in caught.value.message


@pytest.mark.parametrize("name", ["Staff", "./staff", "../config", ""])
def test_a_name_reaches_only_the_folders_own_profiles(load, name):
    with refused("unknown_profile") as caught:
        load("", name)
    assert "choose from: staff" in caught.value.message
