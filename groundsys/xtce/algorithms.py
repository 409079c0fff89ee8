"""Parameters that a `MathAlgorithm` works out from others."""

import math
from dataclasses import dataclass
from typing import Any

from .calibrators import MathOperation
from .criteria import Lookup, Ref
from .datatypes import Kind, Scalar
from .errors import NoValue


@dataclass(frozen=True, slots=True, eq=False)
class Algorithm:
    """A formula that works out one parameter from others.

    Its result joins each packet that holds one of its triggers.
    """

    name: str
    output: str
    type: Scalar  # the output's, without a calibrator: the result is in engineering units
    operation: MathOperation
    parameters: frozenset[str]
    containers: frozenset[str]

    @property
    def inputs(self) -> list[Ref]:
        return [step for step in self.operation.steps if isinstance(step, Ref)]

    def result(self, lookup: Lookup) -> tuple[Any, Any]:
        """The result as a raw number, and as a value of the output's type."""
        number = self.operation.apply(None, lookup)
        if self.type.kind is Kind.INTEGER and math.isfinite(number):
            low, end = (-(2**63), 2**63) if self.type.signed else (0, 2**64)
            if not low <= math.trunc(number) < end:
                raise NoValue("its result, %(number)g, does not fit its type", number=number)
            number = math.trunc(number)
        return number, self.type.engineering(number, lookup)
