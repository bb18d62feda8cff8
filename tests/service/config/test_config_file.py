import re

import pytest
from msgspec import inspect

from bridge.files import paths
from bridge.service.config.config_file import load_config
from bridge.service.config.settings import Config
from bridge.wire.errors import BridgeError

EXAMPLE = paths.shipped("config") / "config.example.yaml"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "config.yaml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "config.yaml")

    return load


def test_the_example_as_shipped_is_the_defaults():
    assert load_config(EXAMPLE) == Config(profiles=EXAMPLE.with_name("profiles"))


def test_the_example_with_its_comments_taken_off_loads(load):
    assert load(re.sub(r"(?m)^( *)#(?![ \n])", r"\1", EXAMPLE.read_text()).replace("#  ", "  ")).callers


def test_the_example_names_every_key():
    def keys(kind):
        if isinstance(kind, inspect.StructType):
            for field in kind.fields:
                yield field.encode_name
                yield from keys(field.type)
        elif isinstance(kind, inspect.CollectionType):
            yield from keys(kind.item_type)

    text = EXAMPLE.read_text()
    assert [key for key in keys(inspect.type_info(Config)) if f"{key}:" not in text] == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_people_write_it_loads(load, encoding):
    text = (
        "log_level:\tDEBUG\t# more\r\ntransports:\r\n  usb: Yes\r\n  nfc: 'no'\r\nprompts:\r\n"
        "callers:\r\n- user: root\r\n  origins: HTTPS://Example.COM/\r\n"
    )
    config = load(text, encoding)
    assert (config.log_level, config.transports.usb, config.transports.nfc) == ("debug", True, False)
    assert (config.callers[0].user, config.callers[0].origins) == (0, ("https://example.com",))


def test_a_path_is_relative_to_the_file(load, tmp_path):
    assert load("state_dir: state").state_dir == tmp_path / "state"


def test_the_command_line_comes_before_the_file(load, tmp_path):
    load("socket: /a\ndevices: [virtual]")
    config = load_config(tmp_path / "config.yaml", socket=tmp_path, devices=["socket:/k", "virtual"])
    assert (config.socket, config.devices) == (tmp_path, ("virtual", "socket:/k"))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("stateDir: /x", "`stateDir` is not a known key. Did you mean `state_dir`?"),
        (
            "callers:\n- user: 0\n  origin: x",
            "`callers[0].origin` is not a known key. Did you mean `origins`?",
        ),
        ("audit:\n  zzz: 1", "The keys here are: keep_days."),
        ("audit:\n  keep_days: soon", "`audit.keep_days`: expected `int`"),
        ("socket_access: all", "Choose from: "),
        ("transports:\n\tusb: no", "line 2 is indented with a tab"),
        ("log_level: “info”", "typographic space or quote"),
        ("log_level\xa0: info", "typographic space or quote"),
        ("callers: []\ncallers: []", "line 2 repeats the key `callers`"),
        ("callers:\n- origins: ['*']", "applies to nobody"),
        ("callers:\n- user: no-such-user", "no user 'no-such-user'"),
        ("callers:\n- user: 0\n  origins: [example.com]", "'example.com' in `origins` is not https://"),
        ("callers:\n- user: 0\n  origins: [*]", "line 3 is not valid YAML"),
        ("trust_own_user: !!bool maybe", "Remove the tag."),
        ("socket: !!timestamp soon", "Remove the tag."),
        ("audit:\n  keep_days: !!int", "Remove the tag."),
        ("socket: !!timestamp {=: soon}", "Remove the tag."),
        ("- a list", "`the whole file`"),
        ("socket: !!python/object/apply:os.getcwd []", "not valid YAML"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_remedy(load, text, complaint):
    with pytest.raises(BridgeError) as caught:
        load(text)
    assert caught.value.reason_code == "invalid_config"
    assert "config.yaml: " in caught.value.message
    assert complaint in caught.value.message


def test_a_syntax_error_does_not_quote_the_databases_password(load):
    with pytest.raises(BridgeError) as caught:
        load('database: "postgresql://me:hunter2@db')
    assert "hunter2" not in caught.value.message
