"""Every fuzz target, by name. Each is imported only when wanted."""

from importlib import import_module

MODULES = {
    "ctaphid": "frames",
    "apdu": "frames",
    "relay": "relay",
    "advert": "hybrid",
    "handshake": "hybrid",
    "phone-messages": "hybrid",
    "tunnel": "hybrid",
    "phone-prf": "hybrid",
    "assertion": "statements",
    "certificate": "statements",
    "authenticator-data": "statements",
    "attestation-object": "statements",
    "tpm": "statements",
    "android-key": "statements",
    "replies": "replies",
    "trace": "traces",
    "config": "config",
    "roster": "roster",
    "workbook": "roster",
    "options": "options",
    "registry": "registry",
    "metadata": "metadata",
}


def load(name):
    return import_module(f"tests.fuzz.{MODULES[name]}").TARGETS[name]
