"""A product's platform and orbit count only if all that states them agrees."""

from collections.abc import Mapping
from typing import TypeVar

from .._core.errors import ProductError

Fact = TypeVar("Fact", str, int)


def agreed(what: str, claims: Mapping[str, Fact | None]) -> tuple[Fact, str] | None:
    """The fact, and the first source that states it. `claims` are by source, such as "its name" or "--orbit"."""
    stated = [(fact, source) for source, fact in claims.items() if fact is not None]
    for fact, source in stated:
        if fact != stated[0][0]:
            raise disagreement(what, stated[0], (fact, source))
    return stated[0] if stated else None


def disagreement(what: str, *claims: tuple[object, str]) -> ProductError:
    cause = ", but ".join(f"{source} gives the {what} {fact}" for fact, source in claims)
    if any(source == f"--{what}" for _, source in claims):
        return ProductError(cause, f"Leave --{what} out, or correct whichever is wrong.", kind="usage")
    return ProductError(
        cause, "Correct whichever is wrong, or start from the product as distributed.", kind="unsupported"
    )
