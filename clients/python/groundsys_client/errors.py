"""What a call can raise."""


class GroundsysError(Exception):
    """The base of the client's errors. One from `submit` has the `idempotency_key` it used."""

    idempotency_key: str | None = None


class Refused(GroundsysError):
    """An answer that a retry would not change, with its HTTP `status` and `causes` by field."""

    def __init__(self, status: int, causes: dict[str, list[str]]) -> None:
        super().__init__(status, causes)
        self.status, self.causes = status, causes

    def __str__(self) -> str:
        return described(self.status, self.causes)


class Unavailable(GroundsysError):
    """No attempt got a usable answer. The server may still have acted on one of the attempts."""


class TimedOut(GroundsysError, TimeoutError):
    """The time that the caller allowed for a state, an alert or a value is over."""


def described(status: int, causes: dict[str, list[str]]) -> str:
    """One line of text. A cause that several fields share is given once."""
    fields_of: dict[str, list[str]] = {}
    for field, texts in causes.items():
        for text in texts:
            fields = fields_of.setdefault(text, [])
            if field not in ("detail", "non_field_errors"):
                fields.append(field)
    parts = [f"{', '.join(names)}: {text}" if names else text for text, names in fields_of.items()]
    return f"{' '.join(parts)} (HTTP {status})"
