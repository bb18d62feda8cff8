import secrets
import shutil
import sqlite3
from contextlib import closing, nullcontext

import pytest

from bridge.store import Store, credential_id_hash
from bridge.store.store import FILE_NAME
from bridge.verify import base64url
from tests.rigs.daemon import ORIGIN, creation_options, request_options
from tests.store import fixture
from tests.store.samples import refused

VAULT = "age-encryption.org"
PASSKEY = {"authenticatorSelection": {"residentKey": "required"}}
SALT = {"hmacGetSecret": {"salt1": secrets.token_urlsafe(32)}}


def make_raw(daemon, rp_id, **members):
    options = creation_options(
        rp={"id": rp_id},
        clientDataHash=secrets.token_urlsafe(32),
        extensions={"hmacCreateSecret": True},
        **members,
    )
    return daemon.client.request("POST", "/raw/create", {"publicKey": options})


@pytest.mark.parametrize(
    ("pattern", "host", "rp_id"),
    [("*", VAULT, VAULT), ("*", "fido2luks", "fido2luks"), (f"https://*.{VAULT}", f"a.{VAULT}", VAULT)],
)
def test_a_wildcard_does_not_cover_raw_salts(daemon, grant, pattern, host, rp_id):
    daemon.plug()
    made = make_raw(daemon, rp_id)
    daemon.client.request("DELETE", f"/fido2/credentials/{made['credential']['id']}")  # As if made elsewhere.
    origin, options = f"https://{host}", request_options(made, rpId=rp_id, extensions=SALT)
    grant(origins=(pattern,))
    with refused("missing_grant") as caught:
        daemon.client.get(origin, options)
    assert caught.value.details == {"grant": "raw_rp_ids"}
    for grants in ({"origins": (origin,)}, {"origins": (pattern,), "raw_rp_ids": (rp_id,)}):
        grant(**grants)
        assert daemon.client.get(origin, options)["credential"]["clientExtensionResults"]["hmacGetSecret"][
            "output1"
        ]


def test_a_raw_credential_is_never_served_on_a_web_route(daemon):
    key = daemon.plug().authenticator
    made = make_raw(daemon, VAULT, authenticatorSelection={"residentKey": "required"})
    commands = len(key.commands)
    with refused("raw_credential"):
        daemon.client.get(f"https://{VAULT}", request_options(made))
    assert len(key.commands) == commands
    with refused("raw_credential") as caught:
        daemon.client.get(f"https://{VAULT}", request_options(extensions=SALT))
    assert caught.value.details == {}
    options = request_options(made, rpId=VAULT, clientDataHash=secrets.token_urlsafe(32))
    assert (
        daemon.client.request("POST", "/raw/get", {"publicKey": options})["verification"]["result"] == "pass"
    )


@pytest.mark.parametrize("web_passkeys", [0, 1, 2])
def test_the_account_prompt_of_a_web_route_names_no_raw_credential(daemon, web_passkeys):
    daemon.plug()
    make_raw(daemon, VAULT, **PASSKEY)
    made = [
        daemon.client.create(f"https://{VAULT}", creation_options(**PASSKEY)) for _ in range(web_passkeys)
    ]
    make_raw(daemon, VAULT, **PASSKEY)
    ids, shown = [each["credential"]["id"] for each in made], []

    def on_account(event):
        shown.extend(account["credentialId"] for account in event["accounts"])
        return shown.index(ids[0])

    with nullcontext() if ids else refused("raw_credential"):
        signed = daemon.client.get(f"https://{VAULT}", request_options(), on_account=on_account)
        assert signed["credential"]["id"] == ids[0]
    assert sorted(shown) == (sorted(ids) if len(ids) > 1 else [])


def test_a_web_route_writes_no_large_blob_of_a_raw_credential(daemon):
    key = daemon.plug().authenticator
    made = make_raw(daemon, VAULT, **PASSKEY)
    commands, write = len(key.commands), {"largeBlob": {"write": "AAAA"}}
    for allowed, reason in (([made], "raw_credential"), ([], "unsupported_options")):
        with refused(reason):
            daemon.client.get(f"https://{VAULT}", request_options(*allowed, extensions=write))
    assert len(key.commands) == commands


def test_replacing_a_raw_passkey_needs_the_raw_grant(daemon, grant):
    key, options = daemon.plug().authenticator, creation_options(**PASSKEY)
    make_raw(daemon, VAULT, user=options["user"], **PASSKEY)
    commands = len(key.commands)
    grant(origins=("*",))
    with refused("missing_grant") as caught:
        daemon.client.create(f"https://{VAULT}", options)
    assert (caught.value.details, len(key.commands)) == ({"grant": "raw_rp_ids"}, commands)
    daemon.client.create(f"https://{VAULT}", creation_options(user=options["user"]))  # Not a passkey.
    grant(origins=("*",), raw_rp_ids=(VAULT,))
    daemon.client.create(f"https://{VAULT}", options)


def test_a_raw_credential_is_not_served_as_an_appid(daemon):
    daemon.plug()
    with refused("raw_credential"):
        daemon.client.get(ORIGIN, request_options(make_raw(daemon, ORIGIN), extensions={"appid": ORIGIN}))


def test_a_web_caller_cannot_make_the_store_forget_that_a_credential_is_raw(daemon, grant):
    daemon.plug()
    path = f"/fido2/credentials/{make_raw(daemon, VAULT)['credential']['id']}"
    grant(origins=("*",), registry=True)
    for request in (("DELETE", path), ("POST", f"{path}/revoke")):
        with refused("missing_grant"):
            daemon.client.request(*request)


def test_the_migration_learns_from_the_audit_log_which_credentials_are_raw(tmp_path):
    shutil.copy(fixture.FIXTURES / "v1.sqlite3", tmp_path / FILE_NAME)
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database, database:
        digest = credential_id_hash(fixture.CREDENTIAL.credential_id)
        database.execute("UPDATE audit_events SET event = 'raw.create', credential_id_hash = ?", [digest])
    with Store.open(tmp_path) as store:
        assert [each.raw for each in store.credentials.page().items] == [True]


def test_a_revoked_credential_stays_refused_after_it_is_deleted(daemon):
    daemon.plug()
    made = daemon.client.create(ORIGIN, creation_options())
    path = f"/fido2/credentials/{made['credential']['id']}"
    public_key = daemon.client.request("POST", f"{path}/revoke")["publicKey"]
    daemon.client.request("DELETE", path)
    for known in ([], [{"id": made["credential"]["id"], "publicKey": public_key}]):
        with refused("credential_revoked"):
            daemon.client.get(ORIGIN, request_options(made), known_credentials=known)
    assert daemon.bridge.store.credentials.find(base64url.decode(made["credential"]["id"])) == []
