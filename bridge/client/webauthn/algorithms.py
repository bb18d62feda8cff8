"""Keys that mean another algorithm by a number than the registry does, as CanoKey means SM2 by -48."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, cast

from fido2 import cbor

from bridge.verify import rules
from bridge.verify.algorithms import ALGORITHMS
from bridge.verify.authenticator_data import AuthenticatorData
from bridge.verify.rejection import Rejected

_ID_LENGTH = slice(53, 55)  # Within authenticator data. The credential's ID and public key follow.
_KEY_TYPE, _ALGORITHM, _CURVE = 1, 3, -1


class MisreadAlgorithm(Exception):
    """Its text continues a sentence that starts with the key's name."""

    def __init__(self, algorithm: int, key_type: int, curve: object) -> None:
        self.algorithm = algorithm
        on_curve = f" on curve {curve}" if isinstance(curve, int) else ""
        super().__init__(
            f"answered algorithm {algorithm} with a key of COSE type {key_type}{on_curve}, "
            f"which is not {ALGORITHMS[algorithm].name}."
        )


def check_algorithm(auth_data: bytes, offered: Collection[int]) -> None:
    """Raise `MisreadAlgorithm` if the new key bears an offered number, but is of another kind."""
    try:
        AuthenticatorData.parse(auth_data)
    except Rejected as rejection:
        if rejection.code == rules.ALGORITHM_KEY_MISMATCH.code:
            start = _ID_LENGTH.stop + int.from_bytes(auth_data[_ID_LENGTH])
            key = cast(dict[int, Any], cbor.decode_from(auth_data[start:])[0])
            if key[_ALGORITHM] in offered:
                raise MisreadAlgorithm(key[_ALGORITHM], key[_KEY_TYPE], key.get(_CURVE)) from None
        raise
