"""Gathers everything that is wrong with some settings, so that whoever wrote them can mend it all at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from schemas.errors import BadInput


class BadSettings(BadInput):
    """Its message is the first problem, which is all that a refusal in the log holds."""

    def __init__(self, problems: list[str]) -> None:
        super().__init__(problems[0])
        self.problems = list(dict.fromkeys(problems))


class Problems(list[str]):
    @contextmanager
    def noting(self, prefix: str = "") -> Iterator[None]:
        try:
            yield
        except BadInput as error:
            self.extend(prefix + each for each in (error.problems if isinstance(error, BadSettings) else [str(error)]))

    def raise_any(self) -> None:
        if self:
            raise BadSettings(self)
