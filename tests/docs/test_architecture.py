import re
from importlib import import_module
from operator import attrgetter
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "architecture.md"


def test_each_name_in_the_sign_in_is_defined_in_the_file_named_before_it():
    section = PAGE.read_text().partition("## A sign-in")[2].partition("\n## ")[0]
    mentions = re.findall(r"`([\w/]+)\.py`|`([\w.]+)(?:\(\))?`", section)
    assert len(mentions) > 30
    for path, name in mentions:
        if path:
            module = import_module(path.replace("/", "."))
        else:
            assert attrgetter(name)(module).__module__ == module.__name__, name
