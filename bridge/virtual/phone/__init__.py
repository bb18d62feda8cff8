"""A software phone, for testing initiators of the hybrid transport. It opens no connection itself."""

from bridge.virtual.phone.authenticator import Passkey, PhoneAuthenticator
from bridge.virtual.phone.session import PhoneSession, Pipe, QrContents

__all__ = ["Passkey", "PhoneAuthenticator", "PhoneSession", "Pipe", "QrContents"]
