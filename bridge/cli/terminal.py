"""The person's side of work on a key: shows its events and answers its prompts."""

from __future__ import annotations

from collections.abc import Callable

from bridge.cli import tty
from bridge.cli.output import tell
from bridge.daemon.coredump import forbid_core_dumps
from bridge.files.textfile import read_text
from bridge.sdk import Client, Json


class Terminal:
    """Without a terminal or a PIN file it offers to answer nothing, and the daemon asks through pinentry."""

    def __init__(self, pin_file: str | None = None, *, trace: bool = False) -> None:
        self._pin = None if pin_file is None else read_pin_file(pin_file)
        self._trace = trace
        self._interactive = tty.available()
        self._accepted: dict[str, str] = {}  # By key, so that a command of several steps asks once.

    def run(
        self, backend: Client, path: str, body: Json, on_event: Callable[[Json], object] | None = None
    ) -> Json:
        """POST to a route whose request is `Interactive`. `on_event` replaces `show`."""
        offers = {
            "prompts": ["touch", "qr"] if self._interactive else [],
            "attended": self._interactive and self._pin is None,
            "trace": self._trace,
        }
        typed: dict[str, str] = {}

        def ask_pin(prompt: Json) -> str | None:
            pin = self._accepted.pop(prompt["device"], None) or _ask_pin(prompt)
            typed[prompt["device"]] = pin or ""
            return pin

        reply = backend.converse(
            path,
            body | offers,
            on_pin=self._file_pin() if self._pin is not None else ask_pin if self._interactive else None,
            on_account=_ask_account if self._interactive else None,
            on_event=on_event or self.show,
        )
        self._accepted |= typed
        return reply

    @staticmethod
    def show(event: Json) -> None:
        if event["event"] == "qr":
            from bridge.cli.qr import drawing

            tty.show(drawing(event["url"]))
        if message := event.get("message"):
            tell(message, colour="cyan" if event["event"] == "touch" else None)

    def _file_pin(self) -> Callable[[Json], str | None]:
        tried_on: set[str] = set()

        def answer(prompt: Json) -> str | None:
            if prompt["problem"] or tried_on - {prompt["device"]}:
                from bridge.client.reasons import PIN_INVALID, PIN_MALFORMED

                problem = prompt["problem"] or "The PIN was sent to another key."
                reason = PIN_MALFORMED if prompt["problem"] and not prompt["wrong"] else PIN_INVALID
                raise reason(
                    f"{problem} Attempts left: {prompt['retries']}. Check the PIN file.",
                    retries=prompt["retries"],
                )
            tried_on.add(prompt["device"])
            return self._pin

        return answer


def read_pin_file(path: str) -> str:
    """Its first line."""
    forbid_core_dumps()
    return read_text(path).partition("\n")[0]


def _ask_pin(prompt: Json) -> str | None:
    if prompt["problem"]:
        tell(prompt["problem"], colour="red")
    question = f"PIN for {prompt['deviceName']} (attempts left: {prompt['retries']}):"
    return tty.ask(question, secret=True, seconds=prompt["timeout"] / 1000)


def _ask_account(prompt: Json) -> int | None:
    numbers = [str(number) for number in range(1, len(prompt["accounts"]) + 1)]
    for number, account in zip(numbers, prompt["accounts"], strict=True):
        names = dict.fromkeys(filter(None, (account.get("displayName"), account.get("name"))))
        tell(f"{number:>3}. {' / '.join(names) or account['id']}")
    while answer := tty.ask(f"Account [1-{len(numbers)}]:", seconds=prompt["timeout"] / 1000):
        if answer.strip() in numbers:
            return numbers.index(answer.strip())
    return None
