"""A GTK app with a web view, for Debian's own Python. Each line of input is a command, and gets one line."""

import json
import sys
from concurrent.futures import Future

import gi

gi.require_version("Gtk", "3.0")
gi.require_version("WebKit2", "4.1")
from gi.repository import GLib, Gtk, WebKit2  # noqa: E402

from fido_bridge import AsyncClient  # noqa: E402
from fido_bridge.webkitgtk import enable_webauthn  # noqa: E402


def answer(value=None):
    print(json.dumps(value), flush=True)


class App:
    def __init__(self):
        self.window = Gtk.Window()
        self.context = WebKit2.WebContext.new_ephemeral()
        data = self.context.get_website_data_manager()
        data.set_network_proxy_settings(WebKit2.NetworkProxyMode.NO_PROXY, None)
        # Each test's view is related to this one, as a pop-up would be, to save starting a web process.
        self.opener = WebKit2.WebView(web_context=self.context)
        self.opener.load_uri("about:blank")

    def open(self, socket, pin, frames):
        def ask_pin(_prompt):
            assert GLib.MainContext.default().is_owner()
            dialog = Future()
            dialog.add_done_callback(lambda _: dialog.cancelled() and self.heard.append("dialog closed"))
            self.heard.append("dialog opened")
            if pin != "never":
                GLib.idle_add(dialog.set_result, pin)
            return dialog

        self.heard, self.loading = [], False
        self.view = WebKit2.WebView(
            related_view=self.opener, user_content_manager=WebKit2.UserContentManager()
        )
        self.host = enable_webauthn(
            self.view,
            client=AsyncClient(socket),
            allowed_frames=frames,
            on_pin=ask_pin,
            on_end=lambda error: self.heard.append(error.reason_code if error else "done"),
        )
        self.view.connect("load-changed", self._loaded)
        self.window.add(self.view)
        self.window.show_all()
        answer()

    def close(self):
        self.view.destroy()
        answer()

    def load(self, url, html=None):
        self.loading = True
        self.view.load_html(html, url) if html else self.view.load_uri(url)

    def _loaded(self, _view, event):
        if event == WebKit2.LoadEvent.FINISHED and self.loading:
            self.loading = False
            answer()

    def run(self, expression):
        def finished(view, result):
            try:
                answer(json.loads(view.call_async_javascript_function_finish(result).to_json(0) or "null"))
            except GLib.Error as error:
                answer(f"The script failed: {error.message}")

        body = f"return await ({expression})"
        self.view.call_async_javascript_function(body, -1, None, None, None, None, finished)

    def cancel(self):
        answer(self.host.cancel())

    def news(self):
        answer(self.heard)

    def obey(self, *_):
        if not (line := sys.stdin.readline()):
            return Gtk.main_quit()
        command, *arguments = json.loads(line)
        getattr(self, command)(*arguments)
        return True


if __name__ == "__main__":
    GLib.io_add_watch(sys.stdin.fileno(), GLib.PRIORITY_DEFAULT, GLib.IO_IN | GLib.IO_HUP, App().obey)
    Gtk.main()
