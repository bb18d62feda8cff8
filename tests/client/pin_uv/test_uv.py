import pytest

from bridge.client.pin_uv.uv import Method, decide

NONE, PIN, TOKEN, OPTION = Method.NONE, Method.PIN, Method.BUILT_IN_TOKEN, Method.BUILT_IN_OPTION
UNSET, CANNOT = Method.NOT_SET_UP, Method.UNSUPPORTED
HAS_PIN = {"clientPin": True}
BIO = {"uv": True, "pinUvAuthToken": True}

# The method when verification is: required, preferred, and discouraged in each of the three operations.
TABLE = [
    ({}, CANNOT, NONE, NONE, NONE, NONE),
    ({"clientPin": False}, UNSET, NONE, NONE, NONE, NONE),
    ({"uv": False}, UNSET, NONE, NONE, NONE, NONE),
    (HAS_PIN, PIN, PIN, NONE, PIN, PIN),
    (HAS_PIN | {"makeCredUvNotRqd": False}, PIN, PIN, NONE, PIN, PIN),
    (HAS_PIN | {"makeCredUvNotRqd": True}, PIN, PIN, NONE, NONE, PIN),
    (HAS_PIN | {"uv": False, "pinUvAuthToken": True}, PIN, PIN, NONE, PIN, PIN),
    (HAS_PIN | {"alwaysUv": False, "makeCredUvNotRqd": True}, PIN, PIN, NONE, NONE, PIN),
    (HAS_PIN | {"alwaysUv": True, "makeCredUvNotRqd": True}, PIN, PIN, PIN, PIN, PIN),
    ({"clientPin": False, "alwaysUv": True}, UNSET, UNSET, UNSET, UNSET, UNSET),
    ({"uv": True}, OPTION, OPTION, NONE, OPTION, OPTION),
    (HAS_PIN | {"uv": True}, OPTION, OPTION, NONE, OPTION, OPTION),
    (HAS_PIN | BIO | {"makeCredUvNotRqd": True}, TOKEN, TOKEN, NONE, NONE, TOKEN),
    (BIO | {"alwaysUv": True}, TOKEN, TOKEN, TOKEN, TOKEN, TOKEN),
    (HAS_PIN | BIO | {"noMcGaPermissionsWithClientPin": True}, TOKEN, TOKEN, NONE, TOKEN, TOKEN),
    (HAS_PIN | {"uv": False, "noMcGaPermissionsWithClientPin": True}, UNSET, NONE, NONE, UNSET, UNSET),
]


@pytest.mark.parametrize(("options", "required", "preferred", "get", "make", "make_discoverable"), TABLE)
def test_decision_follows_the_table(options, required, preferred, get, make, make_discoverable):
    assert decide(options, "required", "get") is required
    assert decide(options, "required", "make") is required
    assert decide(options, "preferred", "get") is preferred
    assert decide(options, "discouraged", "get") is get
    assert decide(options, "discouraged", "make") is make
    assert decide(options, "discouraged", "make-discoverable") is make_discoverable
