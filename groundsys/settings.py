"""Django's settings. All that varies comes from the environment; see docs/running.md."""

import os
import re
import warnings
from datetime import timedelta
from importlib.metadata import distribution
from pathlib import Path
from urllib.parse import urlsplit

from django.utils.csp import CSP
from django.utils.translation import gettext_lazy

from groundsys.runtime import disk_reserve, logs, processes, service_urls
from groundsys.runtime.datadir import DataDirectory
from groundsys.runtime.errors import Failure

_data = DataDirectory.locate()
_package = Path(__file__).resolve().parent
# A wheel carries templates and static files inside the package; a checkout, beside it.
_assets = _package if (_package / "templates").is_dir() else _package.parent

SECRET_KEY = os.environ.get("GROUNDSYS_SECRET_KEY") or _data.secret("secret_key")
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]"]
ALLOWED_HOSTS += os.environ.get("GROUNDSYS_ALLOWED_HOSTS", "").replace(",", " ").split()
if _url := os.environ.get("GROUNDSYS_PUBLIC_URL"):
    if not re.fullmatch(r"https://(\[[\da-f:]+\]|[\w.-]+)(:\d+)?/?", _url := _url.strip().lower()):
        raise Failure("GROUNDSYS_PUBLIC_URL must be like https://ground.example.org, with no path")
    # uvicorn takes the scheme and the client from the proxies in FORWARDED_ALLOW_IPS.
    ALLOWED_HOSTS.append(processes.bracketed(urlsplit(_url).hostname or ""))
    CSRF_TRUSTED_ORIGINS = [_url.rstrip("/")]
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_SSL_HOST = urlsplit(_url).netloc
    SECURE_REDIRECT_EXEMPT = ["^healthz$", "^readyz$"]
    SECURE_HSTS_SECONDS = 365 * 86_400
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True


def _days(variable: str) -> int:
    if not re.fullmatch("[0-9]{1,5}", days := os.environ.get(variable, "").strip() or "0"):
        raise Failure(f"{variable} must be a whole number of days; 0 keeps everything")
    return int(days)


RETENTION_DAYS = _days("GROUNDSYS_RETENTION_DAYS")
NOTICE_RETENTION_DAYS = _days("GROUNDSYS_NOTICE_RETENTION_DAYS")
RESCUE_RETENTION_DAYS = _days("GROUNDSYS_RESCUE_RETENTION_DAYS")
disk_reserve.validate_environment()
IMPORT_DIR = Path(os.environ.get("GROUNDSYS_IMPORT_DIR") or _data.path / "imports").expanduser()

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django.contrib.postgres",
    "django.forms",
    "axes",
    "rest_framework",
    "django_filters",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "apps.accounts",
    "apps.fleet",
    "apps.traffic",
    "apps.planning",
    "apps.telemetry",
    "apps.analysis",
    "apps.commanding",
    "apps.science",
    "apps.notices",
    "apps.rescue",
    "apps.shift",
    "apps.displays",
    "apps.system",
    "apps.dashboard",
]
# Of the workers, only deliveries needs allauth, to revalidate users. Its routes are not included.
if os.environ.get("GROUNDSYS_PROCESS", "web") not in ("link", "tasks", "importer"):
    INSTALLED_APPS += ["allauth.account", "allauth.mfa", "allauth.socialaccount"]
MIDDLEWARE = [
    "groundsys.web.pooling.give_back_connection",
    "django.middleware.security.SecurityMiddleware",
    "django.middleware.csp.ContentSecurityPolicyMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "apps.fleet.ground_clock.check_clock_middleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.locale.LocaleMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "apps.accounts.scope.middleware.in_users_scope",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "groundsys.web.confirming.AskFirst",
    "allauth.account.middleware.AccountMiddleware",
    "axes.middleware.AxesMiddleware",
    "apps.system.body_limits.BodyLimits",  # the last
]
# No inline script or style, and nothing from another host.
SECURE_CSP = {
    "default-src": [CSP.NONE],
    "script-src": [CSP.SELF],
    "style-src": [CSP.SELF],
    "img-src": [CSP.SELF, "data:"],
    "connect-src": [CSP.SELF],
    "form-action": [CSP.SELF],
    "base-uri": [CSP.NONE],
    "frame-ancestors": [CSP.NONE],
}
ROOT_URLCONF = "groundsys.urls"
FORM_RENDERER = "groundsys.web.forms.Renderer"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_assets / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
            "builtins": [
                "django.templatetags.i18n",
                "django.templatetags.static",
                "groundsys.web.tags",
            ],
        },
    }
]
STATIC_URL = "/static/"
STATICFILES_DIRS = [
    _assets / "static",
    ("uplot", str(distribution("uplot-python").locate_file("uplot/static"))),
]
WHITENOISE_USE_FINDERS = True
# WhiteNoise streams synchronously; our files are small enough for Django to buffer them.
warnings.filterwarnings("ignore", "StreamingHttpResponse must consume synchronous iterators")

_database = service_urls.database(_data)
_database["CONN_HEALTH_CHECKS"] = True
# Left to the kernel, a server that vanishes without closing is waited for up to two hours.
_patience = {"keepalives_idle": 10, "keepalives_interval": 5, "tcp_user_timeout": 30_000}
_database["OPTIONS"] = {"connect_timeout": 5, **_patience, **_database["OPTIONS"]}
_database["OPTIONS"]["application_name"] = processes.connection_name()
if os.environ.get("GROUNDSYS_PROCESS") == "web":
    # Only here: a pool does not survive a fork, and a link's lock needs its own connection.
    _database["OPTIONS"]["pool"] = {"min_size": 2, "max_size": 16, "timeout": 5}
    # Its pauses double until it gives up, and only then may a request try again.
    _database["OPTIONS"]["pool"]["reconnect_timeout"] = 5
else:
    _database["CONN_MAX_AGE"] = None
if os.environ.get("GROUNDSYS_PROCESS") in ("tasks", "deliveries"):
    # One that freezes must not keep its rows from the others.
    service_urls.add_server_setting(
        _database["OPTIONS"], "idle_in_transaction_session_timeout", "60s"
    )
DATABASES = {"default": _database}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

REDIS_URL = service_urls.redis(_data)
CHANNEL_LAYERS = {
    "default": {
        "BACKEND": "channels_redis.core.RedisChannelLayer",
        # The layer blocks on Redis for 5 s at a time, which is also redis-py's default timeout.
        "CONFIG": {"hosts": [{"address": REDIS_URL, "socket_timeout": 15}], "group_expiry": 120},
    }
}
CELERY_BROKER_URL = REDIS_URL.replace("unix://", "redis+socket://", 1).replace(
    "?db=", "?virtual_host="
)
# kombu overrides redis-py's timeouts with none, so a silent Redis would hold a sender for ever.
CELERY_BROKER_TRANSPORT_OPTIONS = {"socket_timeout": 5, "socket_connect_timeout": 5}
# Beat repeats every task, so none needs redelivery, which costs two Redis transactions per task.
CELERY_BROKER_TRANSPORT_OPTIONS["ack_emulation"] = False
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
# Or Celery would connect to PostgreSQL anew for each task. groundsys.celery checks instead.
CELERY_DB_REUSE_MAX = 10**9
CELERY_TASK_IGNORE_RESULT = True
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
# Each task states its name, since queued messages outlast a move of its function.
CELERY_BEAT_SCHEDULE = {
    task: {"task": task, "schedule": period_s, "options": {"expires": period_s}}
    for task, period_s in {
        "apps.traffic.tasks.expire_uplinks": 5,
        "apps.traffic.tasks.replay": 2,
        "apps.traffic.tasks.prune_rejects": 60,
        "apps.telemetry.tasks.take_events": 2,
        "apps.telemetry.tasks.watch_fleet": 2,
        "apps.telemetry.tasks.redecode": 2,
        "apps.telemetry.tasks.wake_importer": 2,
        "apps.telemetry.tasks.check_gaps": 2,
        "apps.telemetry.tasks.summarise": 30,
        "apps.telemetry.tasks.summarise_derived": 10,
        "apps.telemetry.tasks.deliver": 1,
        "apps.analysis.tasks.look": 5,
        "apps.science.tasks.follow": 1,
        "apps.science.tasks.check_mappings": 2,
        "apps.science.tasks.check_plans": 5,
        "apps.notices.tasks.sweep": 2,
        "apps.commanding.tasks.advance": 1,
        "apps.commanding.tasks.ask_for_gaps": 2,
        "apps.system.tasks.prune_traffic": 60,
        "apps.system.tasks.prune_notices_and_rescue": 600,
        "apps.accounts.tasks.clear_sessions": 60,
    }.items()
}
# A slow mail server must not hold up decoding, so deliveries have a worker of their own.
CELERY_TASK_ROUTES = {
    "apps.telemetry.tasks.deliver": {"queue": "deliveries"},
    "apps.accounts.tasks.clear_sessions": {"queue": "deliveries"},
}
RELEASE_CHECK = "apps.commanding.restored.check_release"
COMMAND_GATES = {
    "plan": "apps.science.plan.gate.objection_to",
    "limits": "apps.commanding.limits.check_before_sending",
}
COMMAND_LIMIT_CHECK = "apps.science.manual_commands.check_pointing"
COMMAND_CANCELLATION_CHECK = "apps.science.manual_commands.find_cancelled_commands"
CLOCK_STEP_HANDLER = "apps.system.clock_steps.apply_clock_step"
RETRACTION_CHECK = "apps.notices.grouping.is_retracted"
# Fleet calls these to preview and to apply the effect of a dictionary on parameters' dependants.
ASSIGNMENT_PREVIEW = "apps.telemetry.references.planning.preview_assignment"
ASSIGNMENT_HANDLER = "apps.telemetry.references.updating.apply_assignment"
PARAMETER_DEPENDANTS = [
    "apps.telemetry.references.dependants.OverrideDependant",
    "apps.telemetry.references.dependants.DerivedDependant",
    "apps.telemetry.references.dependants.CardDependant",
    "apps.analysis.dependants.TrendDependant",
    "apps.analysis.dependants.OrbitCheckDependant",
    "apps.displays.dependants.DisplayDependant",
]
# Woken when a link has written events. Traffic does not know the apps that come after it.
EVENT_CONSUMERS = [
    "apps.telemetry.tasks.take_events",
    "apps.commanding.tasks.advance",
    "apps.science.tasks.follow",
]

MAILERS = service_urls.read_mailers()
SILENCED_SYSTEM_CHECKS = ["mail.W001"]  # EMAIL_URL is optional
DEFAULT_FROM_EMAIL = os.environ.get("GROUNDSYS_EMAIL_FROM", "groundsys@localhost")

AUTH_USER_MODEL = "accounts.User"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator", "OPTIONS": options}
    for name, options in {
        "MinimumLength": {"min_length": 10},
        "CommonPassword": {},
        "NumericPassword": {},
        "UserAttributeSimilarity": {},
    }.items()
]
AUTHENTICATION_BACKENDS = [
    "axes.backends.AxesStandaloneBackend",
    "django.contrib.auth.backends.ModelBackend",
]
# By name and address together: a stranger cannot lock an operator out from elsewhere.
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=5)
AXES_RESET_ON_SUCCESS = AXES_DISABLE_ACCESS_LOG = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = AXES_ENABLE_ADMIN = AXES_VERBOSE = False
AXES_LOCKOUT_TEMPLATE = "accounts/locked.html"
ACCOUNT_USER_MODEL_EMAIL_FIELD = None
MFA_ADAPTER = "apps.accounts.signing_in.factors.Adapter"
MFA_TOTP_ISSUER = "groundsys"
MFA_TOTP_TOLERANCE = 1  # periods of 30 s, by which a phone's clock may be wrong
MFA_RECOVERY_CODE_DIGITS = 12
SOCIALACCOUNT_ADAPTER = "apps.accounts.signing_in.oidc.Adapter"
LOGIN_URL = "login"
LOGIN_REDIRECT_URL = "dashboard"
LOGOUT_REDIRECT_URL = "login"

LANGUAGE_CODE = "en"
LANGUAGES = [("en", "English"), ("zh-hans", "简体中文")]
LANGUAGE_COOKIE_AGE = 365 * 86_400
LOCALE_PATHS = [_package / "locale"]
TIME_ZONE = "UTC"
USE_TZ = True

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "apps.accounts.authentication.BearerAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["apps.accounts.authentication.HasRight"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PARSER_CLASSES": ["groundsys.web.parsers.JSONParser"],
    "DEFAULT_FILTER_BACKENDS": ["groundsys.web.filters.StrictFilterBackend"],
    "DEFAULT_PAGINATION_CLASS": "groundsys.web.paging.NewestFirstPagination",
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "EXCEPTION_HANDLER": "groundsys.web.api.handle_exception",
    "TEST_REQUEST_DEFAULT_FORMAT": "json",
}
FILTERS_EMPTY_CHOICE_LABEL = gettext_lazy("any")
SPECTACULAR_SETTINGS = {
    "TITLE": "groundsys",
    "DESCRIPTION": "Bytes are hex. Times are ISO 8601 in UTC. Lists are newest first.",
    "VERSION": "1",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SERVE_INCLUDE_SCHEMA": False,
    "SERVE_PERMISSIONS": ["rest_framework.permissions.IsAuthenticated"],
    "POSTPROCESSING_HOOKS": [
        "drf_spectacular.hooks.postprocess_schema_enums",
        "groundsys.web.api.describe_errors",
    ],
    "COMPONENT_SPLIT_REQUEST": True,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "validatorUrl": None},
    "ENUM_NAME_OVERRIDES": {
        "LinkKind": "apps.fleet.models.LinkKind",
        "FeedKind": "apps.notices.models.FeedKind",
        "LinkState": "apps.fleet.models.status.LINK_STATES",
        "CommandState": "apps.commanding.states.State",
        "TimelineKind": "apps.shift.timeline.Kind",
        "OrderKind": "apps.commanding.models.OrderKind",
        "RequestState": "apps.science.models.RequestState",
        "SlotState": "apps.science.api.plan.SHOWN_STATES",
        "AlarmKind": "apps.telemetry.models.AlarmKind",
        "AlarmState": "apps.telemetry.models.AlarmState",
        "ImportState": "apps.telemetry.models.Import.State",
        "DestinationKind": "apps.telemetry.models.DestinationKind",
        "PanelKind": "apps.displays.models.PanelKind",
        "Level": "apps.telemetry.api.alarms.LEVEL_NAMES",
        "TrendState": "apps.analysis.models.TrendState",
        "OrbitState": "apps.analysis.orbit.distances.OrbitState",
        "Width": "apps.fleet.models.WIDTHS",
        "BatchKind": "apps.traffic.models.BatchKind",
        "BatchState": "apps.traffic.models.BATCH_STATES",
        "ReplayState": "apps.traffic.models.Replay.State",
        "UplinkState": "apps.traffic.models.UPLINK_STATES",
    },
}

LOGGING = logs.configuration()
