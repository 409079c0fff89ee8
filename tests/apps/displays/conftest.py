from tests.apps.commanding.conftest import desk

__all__ = ["desk"]
