from types import SimpleNamespace

import pytest

from bridge.relay.appearance import Appearance
from tests.rigs.daemon import eventually


@pytest.fixture
def desk():
    desk = SimpleNamespace(card=False, usb_key=False, changes=[])
    desk.appearance = Appearance(lambda: desk.card, lambda: desk.usb_key, desk.changes.append)

    def set_card(*states):
        for desk.card in states:
            desk.appearance.update()

    desk.set_card = set_card
    yield desk
    desk.appearance.close()


def test_the_key_comes_with_the_first_tap_and_stays_through_a_lift(desk):
    desk.set_card(False)
    assert desk.changes == []
    desk.set_card(True, False, True, False)
    assert desk.changes == [True]


@pytest.mark.parametrize(("in_use", "limit"), [(False, "LINGER_SECONDS"), (True, "LONGEST_LINGER_SECONDS")])
def test_the_key_goes_a_while_after_the_lift(desk, monkeypatch, in_use, limit):
    monkeypatch.setattr(f"bridge.relay.appearance.{limit}", 0.05)
    desk.appearance.set_in_use(in_use)
    desk.set_card(True, False)
    eventually(lambda: desk.changes == [True, False], 30)


def test_beside_a_usb_key_it_stays_only_while_a_program_has_it_open(desk):
    desk.usb_key = True
    desk.appearance.set_in_use(True)
    desk.set_card(True, False)
    assert desk.changes == [True]
    desk.appearance.set_in_use(False)
    assert desk.changes == [True, False]
