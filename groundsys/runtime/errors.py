class Failure(Exception):
    """An error that the user can mend. The command line prints it as one line."""


def one_line(cause: object) -> str:
    return " ".join(str(cause).split())
