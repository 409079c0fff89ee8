"""Loaded before Django, so that no test can touch a real installation."""

import atexit
import os
import shutil
import tempfile

for name in ("DATABASE_URL", "REDIS_URL", "GROUNDSYS_ALLOWED_HOSTS", "GROUNDSYS_SECRET_KEY"):
    os.environ.pop(name, None)
os.environ["GROUNDSYS_DATA_DIR"] = tempfile.mkdtemp(prefix="groundsys-tests-")
os.environ["DJANGO_SETTINGS_MODULE"] = "groundsys.settings"
atexit.register(shutil.rmtree, os.environ["GROUNDSYS_DATA_DIR"], ignore_errors=True)
