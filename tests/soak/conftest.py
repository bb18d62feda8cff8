from tests.rigs.bluez import bluez  # noqa: F401
from tests.rigs.phone import phone  # noqa: F401
from tests.soak.soak import soak  # noqa: F401
