import pytest
from playwright.sync_api import expect

from bridge.service.config.config_file import load_config
from bridge.virtual.authenticator import Authenticator, User, profiles
from bridge.virtual.wire import HidQuirk
from tests.console.rig import MARKUP, PIN, register
from tests.rigs.daemon import write_config

pytestmark = pytest.mark.browser

YUBIKEY_5 = "cb69481e-8ff7-4039-93ec-0a2729a154a8"
TRIAL = "https://trial.fido-bridge.example"
PASSKEY = {"authenticatorSelection": {"residentKey": "required"}}


def test_keys_come_and_go_with_their_models_and_their_names_stay_text(person, daemon, monkeypatch):
    known = daemon.plug(Authenticator(profiles.find(YUBIKEY_5)))
    person.sees("YubiKey 5 Series (virtual)", "FIDO certified", "The key claims this model", "hmac-secret")
    expect(person.page.locator(".tile img")).not_to_have_js_property("naturalWidth", 0)
    person.press("Wink")
    person.sees("The key was told to blink")
    assert [event.result for event in daemon.audit("key.wink")] == ["ok"]

    monkeypatch.setattr("bridge.virtual.wire.in_process.VIRTUAL_NAME", f"{MARKUP}\u202e")
    other = daemon.plug(Authenticator(profiles.U2F_ONLY))
    person.sees(f"{MARKUP}\\u202e")
    person.check_accessibility()
    known.unplug()
    person.sees("Not in the FIDO metadata")
    person.open_tab("PIN")
    person.sees("This key has no PIN")
    person.open_tab("Passkeys")
    person.press("List passkeys")
    person.sees("This key does not list its passkeys")
    other.unplug()
    person.sees("No key is present")
    expect(person.page.locator("main :focus")).to_have_count(1)
    daemon.plug(quirks=[HidQuirk.NO_PERMISSION])
    person.sees("Not usable", "sudo fido-bridge install")


def test_a_trial_asks_for_the_pin_and_a_touch_and_leaves_nothing_on_the_key(person, daemon):
    key = Authenticator(pin=PIN, user=User(None))
    daemon.plug(key)
    person.open_tab("Trial")
    person.press("Sign in")
    person.sees("Register first")
    person.type("User name", MARKUP)
    person.press("Verify the user", "checkbox")
    person.press("Register")
    person.sees("8 attempts left")
    expect(person.field("PIN")).to_have_attribute("type", "password")
    person.enter_pin("000000")
    person.sees("Wrong PIN", "7 attempts left")
    person.check_accessibility()
    person.enter_pin()
    expect(person.find("heading", "Touch your key")).to_be_visible()
    person.check_accessibility()
    key.user.touch()
    expect(person.find("heading", "Attestation verified")).to_be_focused()
    person.sees("User verified: Yes", "Unanchored", "Certificate chain")
    person.check_accessibility()

    key.user.touch()
    person.press("Sign in")
    person.enter_pin()
    person.sees("Assertion verified")
    assert [credential.account for credential in key.state.credentials if credential.account] == []
    assert PIN not in person.page.evaluate("JSON.stringify([localStorage, sessionStorage, history.state])")
    person.visit("Credentials")
    person.sees(MARKUP)


def test_escape_and_closing_the_page_each_stop_the_key(person, daemon):
    user = User(None)
    daemon.plug(Authenticator(user=user))
    person.open_tab("Trial")
    person.press("Register")
    person.sees("Touch your key", "Touch for trial.fido-bridge.example")
    person.page.keyboard.press("Escape")
    expect(person.find("button", "Register")).to_be_focused()
    user.wait_until_left_alone()

    person.press("Register")
    user.wait_until_wanted()
    person.page.close()
    user.wait_until_left_alone()
    assert daemon.bridge.store.credentials.count() == 0


def test_a_trial_that_fails_verification_shows_its_verdict(person, daemon):
    daemon.bridge.reconfigure(load_config(write_config("trust: {least_trust: anchored}")))
    daemon.plug()
    person.open_tab("Trial")
    person.press("Register")
    person.sees("Attestation rejected")


def test_a_pin_is_set_and_changed(person, daemon):
    key = Authenticator()
    daemon.plug(key)
    person.open_tab("PIN")

    def submit(first, second):
        person.type("New PIN", first)
        person.type("Repeat it", second)
        person.page.keyboard.press("Enter")

    submit(PIN, "other")
    person.sees("The two entries differ")
    person.check_accessibility()
    submit("12", "12")
    person.sees("pin_malformed")
    assert key.state.pin is None
    submit(PIN, PIN)
    person.sees("The PIN was set", "Change the PIN")
    submit("a longer one", "a longer one")
    person.enter_pin()
    person.sees("The PIN was changed")
    assert key.state.pin.code_points == len("a longer one")


def test_passkeys_are_made_on_request_chosen_listed_and_deleted(person, daemon):
    key = Authenticator(pin=PIN)
    daemon.plug(key)
    register(daemon, MARKUP, TRIAL, **PASSKEY)
    person.open_tab("Trial")
    person.press("Verify the user", "checkbox")
    person.press("Use a passkey", "checkbox")
    person.press("Register")
    person.enter_pin()
    person.sees("Attestation verified")
    person.press("Sign in")
    person.enter_pin()
    person.press(MARKUP)
    person.sees("Assertion verified")

    person.open_tab("Passkeys")
    person.press("List passkeys")
    person.enter_pin()
    person.sees("2 passkeys", MARKUP)
    person.check_accessibility()
    person.press(f"Delete {MARKUP}")
    person.press("Cancel")
    person.press("Delete trial")
    person.sees("Delete this passkey?")
    person.check_accessibility()
    person.press("Delete")
    person.enter_pin()
    person.sees("1 passkey,")
    assert [credential.account.name for credential in key.state.credentials] == [MARKUP]
