"""A console on a thread of the test process, and a person who uses its page by keyboard alone."""

import asyncio
import json
import threading
from concurrent.futures import Future
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from importlib.resources import files
from urllib.parse import parse_qs, urlsplit

from playwright.sync_api import expect

from bridge.console.server import serving
from tests.rigs.daemon import creation_options

MARKUP = "<img src=x onerror=alert(1)><b>&amp;"
PIN = "735194"

_MOST_TABS = 120
_FOLLOWING = 4  # Node.DOCUMENT_POSITION_FOLLOWING
_NARROWEST = {"width": 320, "height": 700}  # WCAG 1.4.10.
_WCAG = {"type": "tag", "values": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "best-practice"]}
_COLOURS = {"type": "rule", "values": ["color-contrast", "link-in-text-block"]}
_AXE = """async runOnly => (await axe.run({runOnly, preload: false, resultTypes: ["violations"]})).violations
    .flatMap(violation => violation.nodes.map(node => `${violation.id}: ${node.html}`))"""
# With a long time in place of each one shown, so that the hour of the test does not matter.
_WIDTH = """() => {
    const times = [...document.querySelectorAll("time")].map(time => [time, time.textContent]);
    for (const [time] of times) time.textContent = "September 28, 2026, 10:48:48 AM";
    const width = document.documentElement.scrollWidth;
    for (const [time, text] of times) time.textContent = text;
    return width;
}"""

expect.set_options(timeout=60_000)


@contextmanager
def running_console(daemon_socket):
    started = Future()

    async def serve():
        stop = asyncio.Event()
        async with serving(daemon_socket) as access:
            started.set_result((access, asyncio.get_running_loop(), stop))
            await stop.wait()

    thread = threading.Thread(target=asyncio.run, args=[serve()], daemon=True)
    thread.start()
    access, loop, stop = started.result(60)
    try:
        yield access
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join(60)


class Caller:
    """Plain HTTP to the console that gave out `link`."""

    def __init__(self, link):
        parts = urlsplit(link)
        self.port, self.token = parts.port, parse_qs(parts.query)["token"][0]
        self.session = None

    def sign_in(self):
        self.session = self.json("POST", "/session", Authorization=f"Bearer {self.token}")[1]["session"]
        return self

    @contextmanager
    def open(self, method, path, body=None, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        session = {"Authorization": f"Bearer {self.session}"} if self.session else {}
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request(method, path, body and json.dumps(body), session | headers)
            with connection.getresponse() as response:
                yield response

    def json(self, *arguments, **headers):
        with self.open(*arguments, **headers) as response:
            return response.status, json.load(response)

    def refusal(self, *arguments, **headers):
        status, reply = self.json(*arguments, **headers)
        return status, reply["error"]["reasonCode"]


class Person:
    """Reaches every control with Tab, so a test that passes has shown that the keyboard suffices."""

    def __init__(self, page):
        self.page = page
        self.faults = []
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", self._note_policy_violation)

    @property
    def scope(self):
        """The dialog, while one is open."""
        return self.page.locator("dialog[open], body:not(:has(dialog[open]))")

    def find(self, role, name=None):
        return self.scope.get_by_role(role, name=name, exact=True)

    def field(self, label):
        return self.scope.get_by_label(label, exact=True).filter(visible=True)

    def reach(self, control):
        expect(control).to_be_visible()
        element = control.element_handle()
        for _ in range(_MOST_TABS):
            position = element.evaluate("element => document.activeElement.compareDocumentPosition(element)")
            if not position:
                return
            self.page.keyboard.press("Tab" if position & _FOLLOWING else "Shift+Tab")
        raise AssertionError(f"Tab does not reach {control}")

    def press(self, name, role="button"):
        control = self.find(role, name)
        expect(control).to_be_enabled()
        self.reach(control)
        self.page.keyboard.press("Space" if role == "checkbox" else "Enter")

    def visit(self, view):
        self.press(view, "link")
        expect(self.find("heading", view).first).to_be_focused()

    def open_tab(self, name):
        tab = self.find("tab", name)
        self.reach(tab.locator("..").get_by_role("tab", selected=True))
        for _ in range(tab.locator("../*").count()):
            if tab.get_attribute("aria-selected") == "false":
                self.page.keyboard.press("ArrowRight")
        expect(tab).to_be_focused()

    def type(self, label, text):
        self.reach(self.field(label))
        self.page.keyboard.press("Control+a")
        self.page.keyboard.insert_text(text)

    def choose(self, label, start):
        """Types the start of an option's text."""
        self.reach(self.field(label))
        self.page.keyboard.type(start)
        expect(self.field(label).locator("option:checked")).to_contain_text(start)

    def upload(self, label, content):
        self.reach(self.field(label))
        self.field(label).set_input_files({"name": "file.pem", "mimeType": "text/plain", "buffer": content})

    def enter_pin(self, pin=PIN):
        expect(self.find("heading", "Enter the PIN")).to_be_visible()
        expect(self.field("PIN")).to_be_focused()
        self.page.keyboard.insert_text(pin)
        self.page.keyboard.press("Enter")

    def sees(self, *texts):
        for text in texts:
            expect(self.page.get_by_text(text).filter(visible=True).first).to_be_visible()

    def check_accessibility(self):
        """axe in light and in dark, and no sideways scrolling in the narrowest window."""
        page, size = self.page, self.page.viewport_size
        expect(page.locator("[aria-busy]")).to_have_count(0)
        if not page.evaluate("'axe' in window"):
            page.evaluate(files("axe_playwright_python").joinpath("axe.min.js").read_text())
        assert page.evaluate(_AXE, _WCAG) == []
        page.emulate_media(color_scheme="dark")
        assert page.evaluate(_AXE, _COLOURS) == []
        page.emulate_media(color_scheme="light")
        page.set_viewport_size(_NARROWEST)
        assert page.evaluate(_WIDTH) <= _NARROWEST["width"]
        page.set_viewport_size(size)

    def _note_policy_violation(self, message):
        if "Content Security Policy" in message.text or "Trusted" in message.text:
            self.faults.append(message.text)


def register(daemon, name, origin="https://example.com", **members):
    options = creation_options(**members)
    options["user"] |= {"name": name, "displayName": name}
    return daemon.client.create(origin, options, on_pin=lambda _: PIN)
