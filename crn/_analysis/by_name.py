"""Results that are looked up by the name of a species or an observable."""

from typing import TypeVar

from crn._errors import suggestion
from crn._results.outcome import UnknownNameError

T = TypeVar("T")


class ByName(dict[str, T]):
    def __missing__(self, name: str) -> T:
        hint = suggestion(str(name), self) or (
            " An analysis covers the species, and the observables that do not depend on time."
        )
        raise UnknownNameError(f"There is no '{name}' here.{hint}")
