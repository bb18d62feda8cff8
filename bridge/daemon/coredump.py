"""Keeps PINs and tokens, which live in this process's memory, out of core dumps."""

import ctypes
import resource

_PR_SET_DUMPABLE = 4


def forbid_core_dumps() -> None:
    """Also stops the same user's other processes from attaching a debugger, or reading our memory."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # The limit alone is not enough: the kernel ignores it when cores are piped to a collector.
    ctypes.CDLL(None).prctl(_PR_SET_DUMPABLE, 0, 0, 0, 0)
