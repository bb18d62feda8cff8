from unittest.mock import Mock

import pytest

from bridge.client.config import ClientConfig
from bridge.client.options import RequestOptions
from bridge.client.webauthn.scope import check_scope
from bridge.verify.origins import parse_origin
from bridge.wire.codec import convert
from tests.client.bench import refused

RELATED = ClientConfig(related_origins=True)


def scope(origin, rp_id=None, config=None, **extensions):
    options = convert({"challenge": "AAAA", "rpId": rp_id, "extensions": extensions}, RequestOptions)
    return check_scope(origin, options, config or ClientConfig())


@pytest.mark.parametrize("config", [None, RELATED])
@pytest.mark.parametrize(
    ("origin", "rp_id", "effective"),
    [
        ("https://Login.Example.com:8443/", None, "login.example.com"),
        ("https://login.example.com", "example.com", "example.com"),
        ("http://localhost:3000", None, "localhost"),
        ("https://bücher.example", None, "xn--bcher-kva.example"),
    ],
)
def test_effective_rp_id_is_the_host_or_a_suffix_of_it(origin, rp_id, effective, config):
    found = scope(origin, rp_id, config)
    assert (found.rp_id, found.pending) == (effective, None)


@pytest.mark.parametrize("config", [None, RELATED])
@pytest.mark.parametrize(
    ("origin", "rp_id", "code"),
    [
        ("http://example.com", None, "invalid_origin"),
        ("example.com", None, "invalid_origin"),
        ("https://192.0.2.1", None, "invalid_rp_id"),
        ("https://192.0.2.1", "example.com", "invalid_rp_id"),
        ("https://example.com", "192.0.2.1", "invalid_rp_id"),
        ("https://example.co.uk", "co.uk", "invalid_rp_id"),
        ("https://example.com", "localhost", "invalid_rp_id"),
        ("https://example.com", "ssh:", "invalid_rp_id"),
        ("https://example.com", "", "invalid_rp_id"),
    ],
)
def test_breach_is_a_security_error(origin, rp_id, code, config):
    with refused(code) as caught:
        scope(origin, rp_id, config)
    assert caught.value.reason.name == "SecurityError"


def test_another_sites_rp_id_is_left_to_confirm_only_if_related_origins_are_on():
    with refused("invalid_rp_id"):
        scope("https://example.org", "example.com")
    assert scope("https://example.org", "example.com", RELATED).pending == "related_origins"


@pytest.mark.parametrize(
    "appid",
    [
        *("http://example.com/u2f", "https://example.org/u2f", "ssh:", "pam://example.com"),
        *("https://example.com@example.org", "https://example.org\\@example.com"),
        *("https://example.com%2f.example.org", "https://example.com:65536"),
    ],
)
def test_appid_must_be_on_the_origins_own_site(appid):
    assert (
        scope("https://a.example.com", appid="https://b.example.com/u2f").appid == "https://b.example.com/u2f"
    )
    with refused("invalid_appid"):
        scope("https://a.example.com", appid=appid)


def test_a_ceremony_parses_its_origin_once(bench, monkeypatch):
    bench.key()
    made, parse = bench.create(), Mock(wraps=parse_origin)
    for module in ("bridge.client.webauthn.scope", "bridge.verify.client_data"):
        monkeypatch.setattr(f"{module}.parse_origin", parse)
    bench.get(made)
    parse.assert_called_once()
