import json
import stat

import pytest

from bridge.files import paths
from bridge.store import Store
from bridge.verify import base64url
from tests.rigs.postgres import postgres, postgres_url  # noqa: F401
from tests.store.fixture import FIXTURES
from tests.store.samples import credential

EXPORT = FIXTURES / "export-v1.json"


@pytest.fixture
def store(isolated):
    with Store.open(paths.state_dir()) as store:
        yield store


def test_empty_list_says_what_to_do(cli):
    assert "fido-bridge register" in cli("credentials", "list").stderr
    assert json.loads(cli("credentials", "list", "--json").stdout) == {"credentials": [], "nextCursor": None}


def test_names_stay_text(cli, store):
    store.credentials.add(credential(user_name="\x1b[2Jal\nice"))
    for command in (["list"], ["show", "b25l"], ["revoke", "b25l"], ["delete", "b25l", "--yes"]):
        assert r"\x1b[2Jal\nice" in cli("credentials", *command).stdout


def test_limit_spans_pages_and_the_cursor_goes_on(cli, store, monkeypatch):
    monkeypatch.setattr("bridge.cli.paging._LARGEST_PAGE", 2)
    for number in range(4):
        store.credentials.add(credential(bytes([number]), user_name=f"user{number}"))
    first = cli("credentials", "list", "--limit", 3)
    assert [line.split()[1] for line in first.stdout.splitlines()[1:]] == ["user0", "user1", "user2"]
    rest = cli("credentials", "list", "--cursor", first.stderr.split()[-1])
    assert [line.split()[1] for line in rest.stdout.splitlines()[1:]] == ["user3"]


@pytest.mark.parametrize("credential_id", ["-hAB", "--rA"])
def test_id_may_begin_with_a_hyphen(cli, store, credential_id):
    store.credentials.add(credential(base64url.decode(credential_id)))
    assert json.loads(cli("credentials", "revoke", credential_id, "--json").stdout)["revoked"]


def test_unknown_id_fails_and_a_malformed_one_is_wrong_usage(cli):
    assert [cli("credentials", "show", name).exit_code for name in ("b25l", "not/an id", "")] == [1, 2, 2]


def test_delete_asks_first(cli, store, monkeypatch):
    store.credentials.add(credential(user_name="alice"))
    unattended = cli("credentials", "delete", "b25l")
    assert (unattended.exit_code, "--yes" in unattended.stderr, store.credentials.count()) == (1, True, 1)
    questions = []
    monkeypatch.setattr("bridge.cli.tty.confirm", lambda question: questions.append(question) or True)
    assert (cli("credentials", "delete", "b25l").exit_code, store.credentials.count()) == (0, 0)
    assert "alice for example.com" in questions[0]


@pytest.mark.postgres
def test_registry_moves_to_postgres_and_back(cli, tmp_path, postgres_url):  # noqa: F811
    config, moved = tmp_path / "fleet.yaml", tmp_path / "moved.json"
    config.write_text(f"database: {postgres_url}")
    assert cli("credentials", "import", EXPORT).stdout == "Added 3, updated 0, unchanged 0.\n"
    assert cli("credentials", "export", moved).exit_code == 0
    assert stat.S_IMODE(moved.stat().st_mode) == 0o600
    assert (
        json.loads(cli("credentials", "import", moved, "--config", config, "--json").stdout)["addedCount"]
        == 3
    )
    back = cli("credentials", "export", "--config", config).stdout
    assert back == moved.read_text()
    assert cli("credentials", "import", "-", "--state-dir", tmp_path, stdin=back).stdout.startswith("Added 3")


def test_file_with_one_bad_record_imports_nothing(cli, store, tmp_path):
    document = json.loads(EXPORT.read_bytes())
    document["attestations"][0]["id"] = ""
    (tmp_path / "bad.json").write_text(json.dumps(document), encoding="utf-16")
    result = cli("credentials", "import", tmp_path / "bad.json")
    assert (result.exit_code, "attestations[0]" in result.stderr, store.users.page().items) == (2, True, [])


def test_conflict_is_named_and_fails_the_import(cli, store):
    store.credentials.add(credential())
    result = cli("credentials", "import", EXPORT)
    assert (result.exit_code, "Skipped b25l of example.com" in result.stderr) == (1, True)
