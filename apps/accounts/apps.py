from django.apps import AppConfig
from django.db.backends.signals import connection_created

from .scope.context import watch


class AccountsConfig(AppConfig):
    """The app's start, which puts every database connection under the user's scope."""

    name = "apps.accounts"

    def ready(self) -> None:
        connection_created.connect(watch)
