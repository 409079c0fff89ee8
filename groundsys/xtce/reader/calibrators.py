"""Reads calibrators."""

from ..calibrators import OPERATIONS, Calibration, Calibrator, MathOperation, Polynomial, Spline
from ..criteria import Ref
from .criteria import CriteriaReader
from .nodes import Node

MAX_EXPONENT = 30
MAX_STEPS = 200


def read_calibration(
    encoding: Node, criteria: CriteriaReader, to_raw: bool = False
) -> Calibration | None:
    default = encoding.find("DefaultCalibrator")
    contexts = tuple(
        (criteria.match(node.need("ContextMatch")), _calibrator(node.need("Calibrator"), criteria))
        for node in encoding.all("ContextCalibratorList", "ContextCalibrator")
    )
    if not (default or contexts):
        return None
    return Calibration(_calibrator(default, criteria) if default else None, contexts, to_raw)


def _calibrator(holder: Node, criteria: CriteriaReader) -> Calibrator:
    node = holder.need("*")
    match node.tag:
        case "PolynomialCalibrator":
            return _polynomial(node)
        case "SplineCalibrator":
            return _spline(node)
        case "MathOperationCalibrator":
            return read_math(node, criteria)
    raise node.unusable()


def _polynomial(node: Node) -> Polynomial:
    terms: dict[int, float] = {}
    for term in node.all("Term"):
        if not 0 <= (exponent := term.integer("exponent")) <= MAX_EXPONENT:
            raise term.unusable("its exponent must be from 0 to %(most)d", most=MAX_EXPONENT)
        terms[exponent] = terms.get(exponent, 0) + term.number("coefficient")
    if not terms:
        raise node.unusable("it has no terms")
    return Polynomial(tuple(terms.get(power, 0) for power in range(max(terms), -1, -1)))


def _spline(node: Node) -> Spline:
    order = node.integer("order", 1)
    points = [
        (
            point.number("raw", infinite=True),
            point.number("calibrated"),
            point.integer("order", order),
        )
        for point in node.all("SplinePoint")
    ]
    if len(points) < 2:
        raise node.unusable("it needs at least two points")
    raws, values, orders = zip(*sorted(points, key=lambda point: point[0]), strict=True)
    if set(orders) - {0, 1}:
        raise node.unusable("only splines of order 0 and 1 are supported")
    return Spline(raws, values, orders, node.flag("extrapolate", False))


def read_math(node: Node, criteria: CriteriaReader) -> MathOperation:
    steps: list[float | Ref | str | None] = []
    depth = 0
    for part in [part for part in node.all("*") if part.tag != "TriggerSet"]:
        takes, leaves = 0, 1
        if part.tag == "Operator" and part.text in OPERATIONS:
            takes = OPERATIONS[part.text][0]
            leaves = {"swap": 2, "over": 3, "dup": 2, "drop": 0}.get(part.text, 1)
            steps.append(part.text)
        elif part.tag == "ValueOperand":
            steps.append(part.number(infinite=True))
        elif part.tag == "ThisParameterOperand":
            steps.append(None)
        elif part.tag == "ParameterInstanceRefOperand":
            steps.append(criteria.ref(part))
        elif part.text:
            raise part.unusable("the step %(text)s is not supported", text=part.text[:40])
        else:
            raise part.unusable()
        if depth < takes:
            raise part.unusable("the step %(text)s lacks an operand", text=part.text)
        depth += leaves - takes
    if depth != 1 or len(steps) > MAX_STEPS:
        raise node.unusable(
            "it must leave exactly one value, in at most %(most)d steps", most=MAX_STEPS
        )
    return MathOperation(tuple(steps))
