"""The one error that the libraries raise."""

from .wording import Wording


class ProtocolError(ValueError):
    """Input that cannot be used. `code` names the kind of fault, and the text names its cause.

    That text is a `Wording`, so a page can translate it. With no values, the template is a
    finished text, or another error's.
    """

    def __init__(self, code: str, template: str, **values: object) -> None:
        is_finished = isinstance(template, Wording) and not values
        super().__init__(template if is_finished else Wording(template, values))
        self.code = code
        self.values = values
