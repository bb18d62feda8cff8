import json
from datetime import timedelta

from bridge.files import paths
from bridge.store import Store
from bridge.store.records import now


def test_audit_shows_what_commands_did(cli):
    assert cli("audit").stderr == "No events.\n"
    cli("credentials", "list")
    cli("credentials", "revoke", "b25l", "--rp", "a\x1b.test")
    newest, oldest = (line.split()[2:6] for line in cli("audit").stdout.splitlines()[1:])
    assert newest == ["credentials.revoke", "error", "unknown_credential", r"a\x1b.test"]
    assert oldest == ["credentials.list", "ok", "-", "-"]


def test_audit_is_filtered(cli):
    def count(*options):
        return len(json.loads(cli("audit", "--json", *options).stdout)["events"])

    cli("credentials", "list")
    cli("credentials", "show", "b25l")
    assert [count("--since", "2020-01-01"), count("--since", "2999-01-01T12:00")] == [2, 0]
    assert [count("--result", "ok"), count("--event", "credentials.show"), count("--credential", "b25l")] == [
        1
    ] * 3
    assert cli("audit", "--since", "01/02/2026").exit_code == 2


def test_old_events_go_only_by_the_configuration_that_belongs_to_the_state(cli):
    with Store.open(paths.state_dir()) as store:
        store.audit.record("old", result="ok", at=now() - timedelta(days=100))
    assert "old" in cli("audit", "--state-dir", paths.state_dir()).stdout
    assert cli("audit").stderr == "No events.\n"
