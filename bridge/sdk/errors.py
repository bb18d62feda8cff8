"""Here the client raises the daemon's own error type, so a command fails alike with and without a daemon."""

from bridge.wire.errors import BridgeError

__all__ = ["BridgeError"]
