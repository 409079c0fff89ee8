"""What a type's definition says by itself. Criteria use this, since types have criteria too."""

from dataclasses import replace

from ..datatypes import Enumeration, Kind
from .index import MAX_DEPTH, Index, Space, refusal
from .nodes import Node

_KINDS = {kind.value: kind for kind in Kind}
_NUMBER_ENCODINGS = {"IntegerDataEncoding", "FloatDataEncoding"}


def family(node: Node) -> str:
    """`Integer`, `Array` and so on. XTCE 1.1 spells one of them `RelativeTimeAgumentType`."""
    tag = node.tag.removesuffix("ParameterType")
    return tag.removesuffix("ArgumentType").removesuffix("AgumentType")


def kind_of(node: Node) -> Kind | None:
    return _KINDS.get(family(node))


def space_of(node: Node) -> Space:
    return Space.PARAMETER_TYPE if node.tag.endswith("ParameterType") else Space.ARGUMENT_TYPE


def resolved(index: Index, node: Node) -> Node:
    """With all that it takes from its `baseType`."""
    lineage = [node]
    while lineage[-1].get("baseType"):
        if len(lineage) == MAX_DEPTH:
            raise refusal(
                node, "its baseType is circular, or nested over %(most)d deep", most=MAX_DEPTH
            )
        lineage.append(index.find(space_of(node), lineage[-1], "baseType"))
    merged = lineage.pop()
    for heir in reversed(lineage):
        merged = _merged(index, heir, merged)
    return merged


def _merged(index: Index, heir: Node, base: Node) -> Node:
    """An encoding that the heir restates keeps what it does not state, such as its size."""
    children = {id(child): child for child in heir.children}
    own = {_role(child): child for child in heir.children}
    for child in base.children:
        child.scope = child.scope or base.scope
        if (restated := own.get(_role(child))) is None:
            children[id(child)] = child
        elif index.as_first_release:
            continue
        elif restated.tag == child.tag and child.tag.endswith("Encoding"):
            children[id(restated)] = _merged(index, restated, child)
        elif {restated.tag, child.tag} == _NUMBER_ENCODINGS:
            children[id(restated)] = _merged(index, restated, _for_other_number(child, restated))
    attributes = base.attributes | heir.attributes
    if base.get("arrayTypeRef") and not (heir.get("arrayTypeRef") or index.as_first_release):
        element = index.find(space_of(base), base, "arrayTypeRef")
        attributes["arraytyperef"] = "/".join(["", *element.scope, element.string("name")])
    if "byteorder" in heir.attributes and "ByteOrderList" not in own:
        children = {key: c for key, c in children.items() if c.tag != "ByteOrderList"}
    elif "ByteOrderList" in own and "byteorder" not in heir.attributes:
        attributes.pop("byteorder", None)
    return replace(heir, attributes=attributes, children=list(children.values()))


def _for_other_number(base: Node, heir: Node) -> Node:
    """An integer's encoding and a float's inherit all from each other but the format."""
    takes_size = heir.tag == "FloatDataEncoding" and heir.get("sizeInBits") is None
    if takes_size and base.integer("sizeInBits", 8) not in (32, 64):
        raise heir.unusable("it states no size, and that of its baseType is not 32 or 64 bits")
    kept = {name: text for name, text in base.attributes.items() if name != "encoding"}
    size = "8" if base.tag == "IntegerDataEncoding" else "32"
    return replace(base, attributes={"sizeinbits": size} | kept)


def part_of(index: Index, node: Node, step: str | int) -> Node | None:
    """The type of a member, or of an element."""
    if isinstance(step, int):
        is_array = family(node) == "Array"
        return index.find(space_of(node), node, "arrayTypeRef") if is_array else None
    for member in node.all("MemberList", "Member"):
        if member.get("name") == step:
            return index.find(space_of(node), member, "typeRef")
    return None


def lineage_of(index: Index, command: Node) -> list[Node]:
    """From the command up to its last base."""
    found = [command]
    while len(found) <= MAX_DEPTH and (link := found[-1].find("BaseMetaCommand")):
        found.append(index.find(Space.COMMAND, link, "metaCommandRef"))
    return found


def argument_nodes(index: Index, command: Node) -> dict[str, Node]:
    lineage = lineage_of(index, command)
    return {n.string("name"): n for one in lineage for n in one.all("ArgumentList", "Argument")}


def encoding_node(node: Node) -> Node | None:
    holder = node.find("Encoding") or node
    found = [
        n
        for kind in ("Integer", "Float", "String", "Binary")
        for n in holder.all(f"{kind}DataEncoding")
    ]
    if len(found) > 1:
        raise found[1].unusable("only one encoding is allowed")
    return found[0] if found else None


def signed_variable_bits(node: Node) -> int:
    """32 or 64 if Yamcs puts an unsigned number into a signed variable of just that size, or 0."""
    encoded = encoding_node(node)
    if not (encoded and kind_of(node) is Kind.INTEGER and node.flag("signed", True)):
        return 0
    is_unsigned = (encoded.get("encoding") or "unsigned").strip().lower() == "unsigned"
    if encoded.tag != "IntegerDataEncoding" or not is_unsigned or has_calibrator(encoded):
        return 0
    bits = encoded.integer("sizeInBits", 8)
    return bits if bits == (32 if node.integer("sizeInBits", 32) <= 32 else 64) else 0


def has_calibrator(encoded: Node) -> bool:
    return any("Calibrator" in child.tag for child in encoded.children)


def enumerations(node: Node) -> tuple[Enumeration, ...]:
    if kind_of(node) is Kind.BOOLEAN:
        return (
            Enumeration(node.get("zeroStringValue") or "False", 0, 0),
            Enumeration(node.get("oneStringValue") or "True", 1, 1),
        )
    return tuple(
        Enumeration(
            entry.string("label"), value := entry.integer("value"), entry.integer("maxValue", value)
        )
        for entry in node.all("EnumerationList", "Enumeration")
    )


def _role(node: Node) -> str:
    if node.tag == "Variable":
        return "SizeInBits"
    return "DataEncoding" if node.tag.endswith("DataEncoding") else node.tag
