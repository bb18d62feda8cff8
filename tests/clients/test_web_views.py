"""page.js with each of its hosts."""

import json

import pytest

from bridge.virtual.authenticator import Authenticator, User, profiles
from tests.clients.rigs.web_views import PIN, WebKitView
from tests.rigs.browser import plug_in_authenticator
from tests.rigs.daemon import creation_options, eventually

NOT_ALLOWED = "DOMException NotAllowedError"
VERIFIED = {"verified": True, "userVerified": True}
BEGIN = """void (
    window.stop = new AbortController(),
    window.pending = outcome(() => create({}, { signal: stop.signal }))
)"""


def plug(daemon, **settings):
    key = Authenticator(**settings)
    daemon.plug(key)
    return key


def raw_create(view, options, **claims):
    """An expression that goes around our script, as any page can."""
    message = json.dumps({"type": "create", "id": 1, "publicKey": options, **claims})
    return f"({view.send_to_host})({json.dumps(message)}).then(JSON.parse)"


def in_frame(url, expression, **attributes):
    return f"embed({json.dumps(url)}, {json.dumps(attributes)}).then((run) => run({json.dumps(expression)}))"


@pytest.fixture(scope="module")
def under_chromiums_own(chromium, site):
    def survey(script, **options):
        with chromium.new_page() as page:
            plug_in_authenticator(page, ctap2Version="ctap2_1", hasPrf=True, **options)
            page.goto(site[0])
            return page.evaluate(script)

    return survey("survey()") | survey("surveyUntouched()", automaticPresenceSimulation=False)


@pytest.mark.browser
def test_a_page_gets_what_it_gets_from_chromiums_own_webauthn(daemon, open_view, under_chromiums_own):
    like_chromiums = profiles.CTAP_2_1.with_info(transports=["usb"])
    key, view = plug(daemon, profile=like_chromiums, pin=PIN), open_view()
    results = view.run("survey()")
    key.user.habit = None
    results |= view.run("surveyUntouched()")
    assert results["library"] == [VERIFIED, VERIFIED]
    assert results == under_chromiums_own


def test_conditional_mediation_is_unavailable(open_view):
    found = open_view().run("""Promise.all([
        PublicKeyCredential.isConditionalMediationAvailable(),
        PublicKeyCredential.getClientCapabilities().then((found) => found.conditionalGet),
        SimpleWebAuthnBrowser.browserSupportsWebAuthnAutofill(),
        outcome(() => get({}, { mediation: "conditional" })),
    ])""")
    assert found == [False, False, False, "TypeError"]


def test_a_page_cannot_choose_its_origin_or_get_more_than_a_browser_gives(daemon, open_view, site):
    plug(daemon)
    view, claimed = open_view(), "https://example.com"
    claims = {"origin": claimed, "topOrigin": claimed, "frame": {"id": "1", "origins": [claimed]}}
    foreign = creation_options(rp={"id": "example.com", "name": "Example"})
    assert view.run(raw_create(view, foreign, **claims)) == {"error": "SecurityError"}

    extensions = {"credProps": True, "exts": True, "hmacGetSecret": {"salt1": "refused if it were sent"}}
    answer = view.run(raw_create(view, creation_options(extensions=extensions), **claims))
    assert list(answer) == ["credential"]
    assert list(answer["credential"]["clientExtensionResults"]) == ["credProps"]
    assert daemon.audit("credentials.create")[0].fields["origin"] == site[0]
    assert view.run("typeof window.webkit?.messageHandlers?.fidoBridge") == "undefined"


def test_a_frame_of_another_origin_is_refused_whatever_it_claims(daemon, open_view, site):
    key, view, (top, other) = plug(daemon), open_view(), site
    claims = {"origin": top, "frame": {"id": "1", "origins": [top]}}
    lying = f"(window.origin = {json.dumps(top)}, {raw_create(view, creation_options(), **claims)})"
    assert view.run(in_frame(other, "create()", allow="publickey-credentials-create")) == NOT_ALLOWED
    assert view.run(in_frame(other, lying)) == {"error": "NotAllowedError"}
    assert view.run(in_frame(other, in_frame(top, "create()"))) == NOT_ALLOWED
    assert view.run(in_frame(top, "create()", sandbox="allow-scripts")) == NOT_ALLOWED
    assert not key.commands
    assert view.run(in_frame(top, "create().then(clientData)"))["crossOrigin"] is False


def test_a_frame_that_the_app_allows_names_the_page_around_it(daemon, open_view, site):
    plug(daemon)
    view, (top, other) = open_view(frames=[site[1]]), site
    sign_in = "create().then(({ rawId }) => get({ allowCredentials: [descriptor(rawId)] })).then(clientData)"
    for origin, expression in ((other, sign_in), (top, in_frame(top, sign_in))):
        signed = view.run(in_frame(other, expression))
        assert (signed["origin"], signed["crossOrigin"], signed["topOrigin"]) == (origin, True, top)


def test_a_page_learns_that_a_credential_is_absent_only_by_a_touch(daemon, open_view):
    key, view = plug(daemon, user=User(None)), open_view()
    view.run("void (window.pending = outcome(() => get({ allowCredentials: [descriptor(bytes(64))] })))")
    key.user.wait_until_wanted()
    assert view.run("outcome(get)") == "DOMException OperationError"
    key.user.touch()
    assert view.run("pending") == NOT_ALLOWED
    eventually(lambda: view.app("news") == ["no_credentials"])


@pytest.mark.parametrize("how", ["abort", "navigation", "the app"])
def test_a_ceremony_ends_on_the_key(how, daemon, open_view, site):
    key, view = plug(daemon, user=User(None)), open_view()
    view.run(BEGIN)
    key.user.wait_until_wanted()
    assert view.run("outcome(get)") == "DOMException OperationError"
    if how == "abort":
        assert view.run("(stop.abort(), pending)") == "DOMException AbortError"
    elif how == "navigation":
        view.load(site[1])
    else:
        view.app("cancel")
        assert view.run("pending") == NOT_ALLOWED
    key.user.wait_until_left_alone()
    key.user.touch()
    assert view.run("create().then((made) => made.type)") == "public-key"


def test_a_frame_ends_its_own_ceremony_by_going_and_can_end_no_other(daemon, open_view, site):
    key, view = plug(daemon, user=User(None)), open_view()
    rewrite = "frame.contentDocument.open(), frame.contentDocument.close()"
    view.run(f"embed({json.dumps(site[1])}).then((run) => {{ window.inOther = run }})")
    abort = json.dumps(f"""({view.send_to_host})('{{"type": "abort"}}')""")
    for leave in ("frame.src = 'about:blank'", "frame.remove()", rewrite):
        view.run(in_frame(site[0], BEGIN, id="leaving"))
        key.user.wait_until_wanted()
        assert json.loads(view.run(f"inOther({abort})")) == {"error": "AbortError"}
        assert view.run("outcome(get)") == "DOMException OperationError"
        view.run(f"void ((frame) => (frame.id = '', {leave}))(leaving)")
        key.user.wait_until_left_alone()


def test_a_blank_frame_has_the_origin_of_its_page(daemon, open_view, site):
    plug(daemon)
    signed = open_view().run("""document.body.appendChild(document.createElement("iframe"))
        .contentWindow.navigator.credentials.create({ publicKey: creation() }).then(clientData)""")
    assert (signed["origin"], signed["crossOrigin"]) == (site[0], False)


def test_a_page_may_use_the_names_of_globals_for_itself(daemon, open_view, site):
    plug(daemon)
    names = ["addEventListener", "atob", "btoa", "dispatchEvent", "structuredClone", "CustomEvent", "JSON"]
    page = f"""(
        Array.prototype.toJSON = () => "as Prototype.js does",
        {json.dumps(names)}.forEach((name) => {{ window[name] = null }}),
        create().then((made) => made.toJSON().type)
    )"""
    assert open_view().run(in_frame(site[0], page)) == "public-key"


def test_a_daemon_that_is_too_busy_does_not_keep_the_page_waiting(daemon, open_view, monkeypatch):
    monkeypatch.setattr("bridge.daemon.connection.MAX_CONNECTIONS_EACH", 0)
    view = open_view()
    view.run(BEGIN)
    eventually(lambda: view.app("news") == ["too_many_connections"])
    assert view.run("outcome(get)") == NOT_ALLOWED


def test_the_apps_dialog_closes_with_the_ceremony(daemon, open_view):
    plug(daemon, pin=PIN)
    view = open_view(pin="never")
    view.run(BEGIN)
    eventually(lambda: view.app("news") == ["dialog opened"])
    view.run("stop.abort()")
    eventually(lambda: sorted(view.app("news")) == ["cancelled", "dialog closed", "dialog opened"])


def test_a_failure_of_the_key_reaches_the_app_at_once_and_the_page_as_a_fixed_text(daemon, open_view):
    plug(daemon, pin=PIN)
    view = open_view(pin="wrong PIN")
    view.run("void create().catch((error) => { window.told = [error.name, error.message] })")
    eventually(lambda: "pin_invalid" in view.app("news"))
    assert view.run("outcome(get)") == "DOMException OperationError"
    assert view.run("window.told") is None
    view.app("cancel")
    told = eventually(lambda: view.run("window.told"))
    assert told == ["NotAllowedError", "The operation either timed out or was not allowed."]


@pytest.mark.webkit
def test_an_apps_own_page_needs_a_web_origin(daemon, webkit_app, tmp_path):
    plug(daemon)
    create = """navigator.credentials
        .create({ publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(%s) })
        .then((made) => new TextDecoder().decode(made.response.clientDataJSON), (error) => error.name)"""
    create %= json.dumps(creation_options())
    (file := tmp_path / "app.html").write_text("<p>")
    view = WebKitView(webkit_app, str(daemon.socket), None, [])
    try:
        view.load(file.as_uri())
        assert view.run(create) in ("NotAllowedError", "SecurityError")
        view.load("https://app.example.com/", "<p>")
        assert json.loads(view.run(create))["origin"] == "https://app.example.com"
    finally:
        view.close()
