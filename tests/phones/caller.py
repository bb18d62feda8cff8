"""An app that lists `qr`."""

import pytest

from bridge.sdk import BridgeError
from tests.rigs.daemon import ORIGIN


class Caller:
    """`on` holds what to do at an event, by its name. `qr` is passed the code's text."""

    def __init__(self, daemon, **on):
        self.daemon, self.on, self.events = daemon, on, []

    def create(self, options, **members):
        return self.post("/credentials/create", options, **members)

    def get(self, options, **members):
        return self.post("/credentials/get", options, **members)

    def post(self, route, options, *, on_pin=None, **members):
        self.events = []
        body = {"origin": ORIGIN, "publicKey": options, "prompts": ["qr"], **members}
        return self.daemon.client.converse(route, body, on_pin=on_pin, on_event=self.hear)

    def heard(self, name):
        return [event for event in self.events if event["event"] == name]

    def hear(self, event):
        self.events.append(event)
        if action := self.on.get(event["event"]):
            action(event.get("url", event))


def failure(call, *arguments, **members):
    with pytest.raises(BridgeError) as caught:
        call(*arguments, **members)
    return caught.value
