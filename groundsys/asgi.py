"""The web process: pages, the API and the websocket."""

import gc
import os

from channels.routing import ProtocolTypeRouter
from django.core.asgi import get_asgi_application
from django.urls import get_resolver

from groundsys.web.bodies import BodyGate

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "groundsys.settings")
os.environ["GROUNDSYS_PROCESS"] = "web"
http = BodyGate(get_asgi_application())

from apps.dashboard.routing import websocket  # noqa: E402 (needs the apps loaded)

application = ProtocolTypeRouter({"http": http, "websocket": websocket})

# A full collection that walks all the imported code would stall a page or a websocket for 0.1 s.
get_resolver().url_patterns  # noqa: B018 (imports the views)
gc.freeze()
