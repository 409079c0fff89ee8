"""The least TOM that can show the facility's pages. `make tom` gives it a demo's address."""

import os

import offline
from tom_common.default_settings import *  # noqa: F403
from tom_common.default_settings import TOMTOOLKIT_INSTALLED_APPS, TOMTOOLKIT_MIDDLEWARE

offline.enforce()

SECRET_KEY = "tests-only"
INSTALLED_APPS = TOMTOOLKIT_INSTALLED_APPS
MIDDLEWARE = TOMTOOLKIT_MIDDLEWARE
ROOT_URLCONF = "tom_common.urls"
DATABASES = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}}
DEFAULT_AUTO_FIELD = "django.db.models.AutoField"
SITE_ID = 1
TIME_ZONE = "UTC"
STATIC_URL = "/static/"
MEDIA_URL = "/data/"
CRISPY_TEMPLATE_PACK = "bootstrap5"
_PROCESSORS = [
    "django.template.context_processors.request",
    "django.contrib.auth.context_processors.auth",
    "django.contrib.messages.context_processors.messages",
]
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {"context_processors": _PROCESSORS},
    }
]

AUTH_STRATEGY = "READ_ONLY"
TARGET_TYPE = "SIDEREAL"
TARGET_PERMISSIONS_ONLY = True
DATA_PRODUCT_TYPES = {"photometry": ("photometry", "Photometry")}
EXTRA_FIELDS = []
HOOKS = {}

TOM_FACILITY_CLASSES = ["groundsys_client.tom.GroundsysFacility"]
FACILITIES = {"groundsys": {"url": os.environ["DEMO_URL"], "token": os.environ["SCIENTIST_TOKEN"]}}
