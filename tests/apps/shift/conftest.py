from tests.desk import desk
from tests.observatory import site

__all__ = ["desk", "site"]
