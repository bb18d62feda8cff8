"""A program that was written against the released commit keeps working."""

import json
import shutil
from pathlib import Path

import pytest

from tests.released.surface import breaks, facts

HERE = Path(__file__).parent


def test_nothing_released_is_gone_or_newly_required():
    assert breaks(set((HERE / "surface.txt").read_text().splitlines()), facts()) == []


@pytest.mark.parametrize(
    ("present", "broken"),
    [
        ({"f"}, ["f > a"]),
        ({"f", "f > a", "f > a > required"}, ["f > a > required"]),
        ({"f", "f > a", "f > b", "f > b > required"}, ["f > b > required"]),
        ({"f", "f > a", "f > b", "f > b > c", "f > b > c > required", "g", "g > a > required"}, []),
    ],
    ids=["removed", "now required", "new and required", "additions"],
)
def test_only_removals_and_new_demands_are_breaks(present, broken):
    assert breaks({"f", "f > a"}, present) == broken


@pytest.mark.parametrize(("more", "status"), [("", 0), ("no_such_key: 1", 2)])
def test_every_released_configuration_key_is_accepted(cli, tmp_path, more, status):
    (config := tmp_path / "config.yaml").write_text((HERE / "every-key.config.yaml").read_text() + more)
    result = cli("list", "--config", config)
    assert result.exit_code == status, result.output


def test_every_released_profile_key_is_accepted_and_none_is_required(cli, released):
    shutil.copy(HERE / "every-key.profile.yaml", "profiles/full.yaml")
    for name, text in {"one": "user: user-a", "empty": "", "wrong": "no_such_key: 1"}.items():
        Path(f"profiles/{name}.yaml").write_text(text)
    profiles = json.loads(cli("enroll", "status", "--json", "--config", "config.yaml").stdout)["profiles"]
    refused = {each["name"]: bool(each["problem"]) for each in profiles}
    assert refused.items() >= {"full": False, "one": False, "empty": False, "wrong": True}.items()
