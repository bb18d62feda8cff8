import json
import re
from collections import Counter

import pytest
from openapi_spec_validator import validate

from tests.docs.generated import ROOT, pages, reasons

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("name", ["errors.md", "routes.md", "rules.md", "quirks.md", "openapi.json"])
def test_a_generated_page_is_in_step_with_the_code(name):
    in_step = (ROOT / "docs" / name).read_text() == pages()[name]
    assert in_step, "Run `make docs`, and check that the change breaks no caller."


def test_the_daemon_serves_the_checked_in_document_and_it_is_valid(daemon):
    served = daemon.client.request("GET", "/openapi.json")
    assert served == json.loads((ROOT / "docs" / "openapi.json").read_text())
    validate(served)


def test_a_reason_code_has_one_meaning():
    assert [code for code, count in Counter(reason.code for reason in reasons()).items() if count > 1] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    def anchors(file):
        titles = re.findall(r"(?m)^#+ (.*)", file.read_text())
        return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}

    def leads(path, anchor):
        target = page.parent / path if path else page
        return target.exists() and (not anchor or anchor in anchors(target))

    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text())
    assert [link for link in links if not leads(*link)] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []
