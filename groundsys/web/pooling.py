"""A request gives its database connection back before it waits for its client."""

from collections.abc import Callable

from django.db import connection
from django.http import HttpRequest, HttpResponse

Handler = Callable[[HttpRequest], HttpResponse]


def give_back_connection(respond: Handler) -> Handler:
    """Django would keep the connection until the client has read everything, maybe for ever."""

    def without_connection(request: HttpRequest) -> HttpResponse:
        try:
            return respond(request)
        finally:
            if "pool" in connection.settings_dict["OPTIONS"]:
                connection.close()

    return without_connection
