from tests.observatory import site

__all__ = ["site"]
