"""The settings of a satellite that name things in its dictionary."""

from collections.abc import Mapping
from typing import Any

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from groundsys.web.errors import as_validation_error
from groundsys.xtce.checks import clocks_in
from groundsys.xtce.criteria import Ref
from groundsys.xtce.datatypes import Kind
from groundsys.xtce.encoder import find_command
from groundsys.xtce.lines import check_pattern, parse_line

from .key_values import NUMBERS, single_values
from .models import Dictionary, Satellite

# As a satellite's time_parameter: use no on-board time.
RECEPTION_TIME = "-"
# The placeholders that each command must have, and those that it may have.
_PATTERNS = {
    "time_tag_command": ({"time", "command"}, set[str]()),
    "resend_command": ({"first"}, {"apid", "last", "count"}),
}


def check_against_dictionary(satellite: Satellite, changes: Mapping[str, Any]) -> None:
    def setting(name: str) -> Any:
        return changes.get(name, getattr(satellite, name))

    if not (dictionary := setting("dictionary")):
        return
    xtce, root, clock = dictionary.xtce, setting("root_container"), setting("time_parameter")
    facts = {"dictionary": dictionary, "root": root, "clock": clock}
    if root and root not in xtce.containers:
        cause = _("%(dictionary)s has no container %(root)s.") % facts
        raise ValidationError({"root_container": cause})
    if clock not in ("", RECEPTION_TIME):
        types = [(p.name, p.type) for p in xtce.parameters.values() if clock.startswith(p.name)]
        clocks = (ref for name, one in types if one for ref, _ in clocks_in(one, Ref(name)))
        if clock not in map(str, clocks):
            cause = _("%(dictionary)s has no absolute time %(clock)s.") % facts
            raise ValidationError({"time_parameter": cause})
    if counter := setting("boot_counter_parameter"):
        datatype = dict(single_values(xtce)).get(counter)
        if datatype is None or datatype.kind is not Kind.INTEGER:
            message = _("%(dictionary)s has no integer parameter %(name)s.")
            values = {"dictionary": dictionary, "name": counter}
            raise ValidationError({"boot_counter_parameter": message % values})
    for name in "key_values", "mode_parameter":
        # Check only a changed setting, so that an old one cannot block a new dictionary.
        if setting(name) and setting(name) != getattr(satellite, name):
            _check_card(satellite, dictionary, name, setting(name))
    for name, places in _PATTERNS.items():
        if pattern := setting(name):
            with as_validation_error(name):
                check_pattern(xtce, pattern, *places)
    if setting("resend_apids"):
        pattern = setting("resend_command")
        if not pattern or find_command(xtce, parse_line(pattern).name).is_critical:
            cause = _("This needs a resend command whose significance is below critical.")
            raise ValidationError({"resend_apids": cause})


def _check_card(
    satellite: Satellite, dictionary: Dictionary, setting: str, chosen: str | list[str]
) -> None:
    """A key value is plotted, so it must be a number. A mode may be any single value."""
    types = dict(single_values(dictionary.xtce))
    for name in [chosen] if isinstance(chosen, str) else chosen:
        facts = {"dictionary": dictionary, "name": name}
        if name not in types:
            if satellite.id and satellite.derived_parameters.filter(name=name).exists():
                continue  # a derived parameter is always a single number
            cause = _("%(dictionary)s has no single value %(name)s.")
            raise ValidationError({setting: cause % facts})
        if setting == "key_values" and types[name].kind not in NUMBERS:
            raise ValidationError({setting: _("%(name)s is not a number.") % facts})
