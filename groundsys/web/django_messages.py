"""Django's own messages that its Chinese catalogue lacks. Listing them adds them to ours."""

from django.utils.translation import gettext_noop

gettext_noop("- Select an option -")
