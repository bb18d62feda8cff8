from tests.rigs.bluez import bluez  # noqa: F401
