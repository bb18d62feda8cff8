import pytest
import zxingcpp

from bridge.virtual.authenticator import User
from tests.console.conftest import console, person, visitor  # noqa: F401
from tests.rigs.browser import chromium, page  # noqa: F401

pytestmark = pytest.mark.browser

PIXELS = """async image => {
    await image.decode();
    const canvas = new OffscreenCanvas(image.width, image.height).getContext("2d");
    canvas.drawImage(image, 0, 0, image.width, image.height);
    const {data} = canvas.getImageData(0, 0, image.width, image.height);
    return [image.width, [...data].filter((_, at) => at % 4 == 1)];
}"""


def test_the_console_shows_a_code_that_a_phone_can_scan(phone, person):  # noqa: F811
    phone.authenticator.user = User(None)
    person.sees("A phone")
    person.press("Register")
    width, pixels = person.find("img", "QR code for your phone's camera").evaluate(PIXELS)
    person.check_accessibility()
    phone.scan(zxingcpp.read_barcode(memoryview(bytes(pixels)).cast("B", (width, width))).text)
    person.sees("Continue on your phone.")
    phone.user.touch()
    person.sees("steps passed")
