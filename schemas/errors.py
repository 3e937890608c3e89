"""The two failures that a user is told about; anything else is a bug and keeps its traceback."""


class BadInput(Exception):
    """Unusable input or settings (exit status 2). The message names the cause and the place."""


class CheckFailed(Exception):
    """Stored or published data is not what it must be (exit status 1)."""
