from tests.apps.science.conftest import site

__all__ = ["site"]
