from fido2 import cbor
from hypothesis import given
from hypothesis import strategies as st

from bridge.ctap import requests
from bridge.wire.codec import Binary

NUMBERS = st.integers(-(2**64), 2**64 - 1)
BYTES = st.binary() | st.binary().map(Binary)
# The keys of a map are all of one type, or are the labels of a COSE key.
KEYS = (st.integers(0, 300), st.integers(-24, 23), st.text(), BYTES)
VALUES = st.recursive(
    st.booleans() | NUMBERS | st.text() | BYTES,
    lambda values: st.one_of(st.lists(values), *(st.dictionaries(keys, values) for keys in KEYS)),
    max_leaves=12,
)


@given(st.dictionaries(KEYS[0], VALUES, max_size=4))
def test_parameters_are_encoded_as_python_fido2_encodes_them(parameters):
    assert requests.encode(2, parameters) == b"\x02" + cbor.encode(parameters)


def test_a_command_without_parameters_is_one_byte():
    assert requests.encode(4) == b"\x04"
