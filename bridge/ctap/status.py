"""The status byte that starts every CTAP2 reply (CTAP 2.1, 8.2)."""

from fido2.ctap import CtapError

ERR = CtapError.ERR

# CTAP 2.1 dropped these, and so did `fido2`. Keys built for 2.0 may still send them.
_NAMES = {0x16: "UNSUPPORTED_EXTENSION", 0x29: "NOT_BUSY", 0x2A: "NO_OPERATION_PENDING"}
_NAMES |= {status.value: status.name for status in ERR}


def status_name(status: int) -> str:
    """The specification's name for a status, or else for the range that holds it."""
    if status >= ERR.EXTENSION_FIRST:
        return "VENDOR_ERROR" if status >= ERR.VENDOR_FIRST else "EXTENSION_ERROR"
    return _NAMES.get(status, "UNKNOWN")
