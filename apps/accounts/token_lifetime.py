"""The lifetime of API tokens. The CLI imports it before Django is set up."""

DEFAULT_TOKEN_DAYS = 90
MAX_TOKEN_DAYS = 3650
