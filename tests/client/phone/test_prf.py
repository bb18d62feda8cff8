import pytest

from bridge.client.options import PrfInputs, PrfValues
from bridge.client.phone.prf import read_output
from transports.errors import ProtocolError

BOTH = PrfInputs(eval=PrfValues(first=b"1", second=b"2"))


@pytest.mark.parametrize(
    "output",
    [
        [],
        {"results": b""},
        {"results": {"first": bytes(32)}},
        {"results": {"first": bytes(31), "second": bytes(32)}},
        {"results": {"first": bytes(32), "second": "a" * 32}},
    ],
)
def test_a_malformed_result_is_never_handed_out(output):
    with pytest.raises(ProtocolError):
        read_output({"prf": output}, BOTH, b"id", registering=False)


def test_a_result_that_was_not_asked_for_is_left_out():
    unsigned = {"prf": {"enabled": True, "results": {"first": bytes(32)}}}
    output = read_output(unsigned, PrfInputs(), b"id", registering=True)
    assert (output.enabled, output.results) == (True, None)
