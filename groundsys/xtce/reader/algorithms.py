"""Reads each `MathAlgorithm`. Any other algorithm is code, and is only noted."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from ..algorithms import Algorithm
from ..datatypes import Kind, Scalar, check_usable
from ..errors import Note, Unusable
from ..model import Parameter
from .calibrators import read_math
from .criteria import CriteriaReader
from .index import Space
from .nodes import Node
from .type_nodes import resolved

_NUMERIC = Kind.INTEGER, Kind.FLOAT, Kind.BOOLEAN, Kind.ENUMERATED, Kind.RELATIVE_TIME


def read_algorithms(
    criteria: CriteriaReader, parameters: Mapping[str, Parameter]
) -> tuple[tuple[Algorithm, ...], dict[str, Note]]:
    """The usable algorithms in running order, and a note for each output of an unusable one."""
    index, nodes, lost = criteria.index, dict[Algorithm, Node](), dict[str, Note]()
    for node in index.algorithms:
        with index.noting() as caught:
            nodes[_algorithm(node, criteria, parameters)] = node
        outputs = [(n, "parameterRef") for n in node.all("OutputSet", "*")]
        outputs += [(n, "outputParameterRef") for n in node.all("MathOperation")]
        for output, attribute in outputs if caught else ():
            with suppress(Unusable):
                lost[index.name_of(index.find(Space.PARAMETER, output, attribute))] = caught[0]
    # An output comes after its algorithms, and an algorithm after its inputs and triggers.
    order = TopologicalSorter[Algorithm | str]()
    for algorithm in nodes:
        order.add(algorithm.output, algorithm)
        order.add(algorithm, *(ref.name for ref in algorithm.inputs), *sorted(algorithm.parameters))
    with suppress(CycleError):  # algorithms that do not depend on the circle are still sorted
        order.prepare()
    runnable: list[Algorithm] = []
    while ready := order.get_ready():
        runnable += [one for one in ready if isinstance(one, Algorithm)]
        order.done(*ready)
    for algorithm in nodes.keys() - runnable:
        index.notes.append(
            note := nodes[algorithm].note(
                "it depends on algorithms that depend on each other in a circle"
            )
        )
        lost[algorithm.output] = note
    return tuple(runnable), lost


def _algorithm(
    node: Node, criteria: CriteriaReader, parameters: Mapping[str, Parameter]
) -> Algorithm:
    if node.tag != "MathAlgorithm":
        raise node.unusable("algorithms are not run")
    index, formula = criteria.index, node.need("MathOperation")
    target = index.find(Space.PARAMETER, formula, "outputParameterRef")
    output = parameters[index.name_of(target)]
    if not (isinstance(output.type, Scalar) and output.type.kind in _NUMERIC):
        raise node.unusable("its output %(name)s is not a single number", name=output.name)
    check_usable(output.type)
    operation = read_math(formula, criteria)
    if None in operation.steps:
        raise node.unusable("ThisParameterOperand means nothing in an algorithm")
    inputs = [step for step in operation.steps if not isinstance(step, int | float | str | None)]
    if any(ref.argument for ref in inputs):
        raise node.unusable("it reads a command's argument")
    triggers, containers = set(), set()
    for trigger in formula.all("TriggerSet", "OnParameterUpdateTrigger"):
        triggers.add(
            index.name_of(index.find_parameter(trigger, trigger.string("parameterRef"))[0])
        )
    for trigger in formula.all("TriggerSet", "OnContainerUpdateTrigger"):
        containers.add(index.name_of(index.find(Space.CONTAINER, trigger, "containerRef")))
    timers = formula.all("TriggerSet", "OnPeriodicRateTrigger")
    if timers or not (triggers or containers):
        index.notes.append(node.note("it runs when one of its inputs arrives, not on a timer"))
        triggers |= {ref.name for ref in inputs}
    node.check_read()
    definition = resolved(index, index.find(Space.PARAMETER_TYPE, target, "parameterTypeRef"))
    signed = definition.flag("signed", True)
    plain = replace(output.type, calibration=None, scale=1, offset=0, signed=signed, wraps_at=0)
    name = node.get("name") or output.name
    return Algorithm(
        name, output.name, plain, operation, frozenset(triggers), frozenset(containers)
    )
