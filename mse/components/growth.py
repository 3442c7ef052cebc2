"""The base class of growth curves, which operating models and length data share."""

from abc import abstractmethod

from mse.components.base import Component
from mse.numerics.compiled import Floats


class LengthAtAge(Component):
    """A growth curve. Inside `length`, its parameters are numbers or plain arrays."""

    @abstractmethod
    def length(self, age: Floats) -> Floats:
        """In cm, at an age in years that need not be whole."""
