from tests.clients.rigs.packages import client_python, client_wheel, node_app  # noqa: F401
from tests.clients.rigs.web_views import electron_app, open_view, site, webkit_app  # noqa: F401
from tests.rigs.browser import chromium  # noqa: F401
