from pathlib import Path

from bridge.virtual.authenticator import Quirk
from bridge.virtual.wire import HidQuirk, NfcQuirk

MANUAL = Path(__file__).parents[3] / "docs/quirks.md"


def test_names_are_distinct_since_one_option_takes_them_all():
    names = [quirk.value for quirk in (*Quirk, *HidQuirk, *NfcQuirk)]
    assert len(set(names)) == len(names)


def test_manual_lists_every_quirk_as_it_is():
    text = MANUAL.read_text()
    assert [q for q in (*HidQuirk, *NfcQuirk) if f"| `{q.value}` | {q.meaning} |" not in text] == []
