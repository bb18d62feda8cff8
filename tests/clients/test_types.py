"""The clients' types are the OpenAPI document's, and its events are those that the daemon sends."""

from contextlib import closing

import pytest
from jsonschema import Draft202012Validator

from bridge.service import openapi
from bridge.virtual.authenticator import Authenticator
from tests.docs import client_types
from tests.docs.generated import ROOT
from tests.rigs.daemon import ORIGIN, creation_options, request_options


@pytest.mark.parametrize("language", [client_types.TypeScript, client_types.Python])
def test_the_types_are_in_step_with_the_code(language):
    in_step = (ROOT / language.file).read_text() == client_types.files(openapi.document())[language.file]
    assert in_step, "Run `make docs`."


def kinds(events, union):
    """Of `events`, each of which must be one of `union`, with no member that the document lacks."""
    schemas = openapi.document()["components"]["schemas"]
    closed = {name: schema | {"unevaluatedProperties": False} for name, schema in schemas.items()}
    validator = Draft202012Validator(schemas[union] | {"components": {"schemas": closed}})
    for event in events:
        validator.validate(event)
    return {event["event"] for event in events}


def test_the_document_describes_the_events_that_are_sent(daemon):
    key, client, events = daemon.plug(Authenticator(pin="805214")), daemon.client, []
    callbacks = {
        "on_pin": lambda event: events.append(event) or "805214",
        "on_account": lambda event: events.append(event) or 0,
        "on_event": events.append,
    }
    with closing(client.events()) as watch:
        news = [next(watch), next(watch)]
        for _ in range(2):
            passkey = creation_options(authenticatorSelection={"residentKey": "required"})
            client.converse("/credentials/create", {"origin": ORIGIN, "publicKey": passkey}, **callbacks)
        body = {"origin": ORIGIN, "publicKey": request_options(), "trace": True}
        client.converse("/credentials/get", body, **callbacks)
        key.unplug()
        while news[-1]["event"] != "removed":
            news.append(next(watch))
    assert kinds(events, "CeremonyEvent") == {"pin", "touch", "account", "trace"}
    assert kinds(news, "DeviceEvent") == {"ready", "added", "touch", "touchEnded", "removed"}
