"""Choices of the variable Λ that the conditional bounds condition on."""

from abc import ABC


class ConditioningStrategy(ABC):  # noqa: B024
    """The weights of Λ on the log discount factors."""
