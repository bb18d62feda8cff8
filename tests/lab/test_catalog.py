import pkgutil
import re
from pathlib import Path

import pytest

from bridge.lab import checks as package
from bridge.lab.catalog import MODULES, all_checks, select
from bridge.lab.causes import FOLLOWERS
from bridge.wire.errors import BridgeError

CHECKS = all_checks()


def ids(*names, skip=()):
    return [check.id for check in select(CHECKS, names, skip)]


def test_no_module_of_checks_is_left_out():
    assert sorted(MODULES) == sorted(module.name for module in pkgutil.iter_modules(package.__path__))


def test_there_are_enough_checks_and_most_are_safe():
    assert len(CHECKS) >= 220
    assert sum(check.tier == "safe" for check in CHECKS) >= 100


def test_the_manual_has_the_counts():
    manual = (Path(__file__).parents[2] / "docs/lab.md").read_text()
    safe = sum(check.tier == "safe" for check in CHECKS)

    assert f"There are {len(CHECKS)} checks, of which {safe} are safe." in manual


def test_the_manual_counts_the_checks_of_every_topic():
    manual = (Path(__file__).parents[2] / "docs/lab.md").read_text()
    rows = re.findall(r"(?m)^\| [\w -]+ \| (`.*`) \| (\d+) \| \d+ \| \d+ \|$", manual)

    assert [int(count) for _, count in rows] == [len(ids(groups.replace("`", ""))) for groups, _ in rows]
    assert sum(int(count) for _, count in rows) == len(CHECKS)


def test_each_check_has_a_title_of_its_own_and_names_its_source():
    assert len({(check.group, check.title) for check in CHECKS}) == len(CHECKS)
    assert [check.id for check in CHECKS if " " not in check.title or "§" not in check.section] == []


def test_checks_are_chosen_by_id_group_or_pattern_and_keep_their_order():
    assert ids("info.aaguid", "hid.wink") == ids("hid.wink,info.aaguid") == ["hid.wink", "info.aaguid"]
    assert ids("u2f") == ids("u2f.*")
    assert ids("hid.ping*", skip=["hid.ping"]) == ["hid.ping-empty"]


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(BridgeError, match=r"Is it info\.aaguid\?"):
        ids("info.aguid")


def test_skipping_everything_is_an_error():
    with pytest.raises(BridgeError, match="No check is left"):
        ids("u2f", skip=["u2f"])


def test_every_cause_and_follower_is_a_check():
    assert all(ids(name) for first, others in FOLLOWERS.items() for name in (first, *others.split()))
