"""Builds, from the XTCE schema alone, a small dictionary around each element and attribute."""

from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from types import MethodType

from lxml import etree

XS = "{http://www.w3.org/2001/XMLSchema}"
# What the references of a probe lead to. The probe's own definition is named It.
AROUND = """<SpaceSystem name="Sat"><TelemetryMetaData><ParameterTypeSet>
<IntegerParameterType name="A"><IntegerDataEncoding/></IntegerParameterType>
<IntegerParameterType name="B"><UnitSet><Unit>V</Unit></UnitSet><IntegerDataEncoding sizeInBits="16"/></IntegerParameterType>
<ArrayParameterType name="List" arrayTypeRef="A"><DimensionList><Size><FixedValue>2</FixedValue></Size></DimensionList></ArrayParameterType>
<AbsoluteTimeParameterType name="T"><Encoding><IntegerDataEncoding/></Encoding><ReferenceTime><Epoch>UNIX</Epoch></ReferenceTime></AbsoluteTimeParameterType>
<RelativeTimeParameterType name="Span" initialValue="3"/>
</ParameterTypeSet><ParameterSet>
<Parameter name="A" parameterTypeRef="A" initialValue="1"/><Parameter name="B" parameterTypeRef="B" initialValue="1"/>
<Parameter name="Out" parameterTypeRef="A"/><Parameter name="Out2" parameterTypeRef="A"/>
<Parameter name="List" parameterTypeRef="List" initialValue="1,2"/><Parameter name="T" parameterTypeRef="T"/><Parameter name="T2" parameterTypeRef="T"/>
</ParameterSet><ContainerSet>
<SequenceContainer name="A"><EntryList><ParameterRefEntry parameterRef="A"/></EntryList></SequenceContainer>
<SequenceContainer name="B"><EntryList><ParameterRefEntry parameterRef="B"/></EntryList></SequenceContainer>
</ContainerSet></TelemetryMetaData><CommandMetaData><ArgumentTypeSet>
<IntegerArgumentType name="A"><IntegerDataEncoding/></IntegerArgumentType>
<IntegerArgumentType name="B"><UnitSet><Unit>V</Unit></UnitSet><IntegerDataEncoding sizeInBits="16"/></IntegerArgumentType>
<ArrayArgumentType name="List" arrayTypeRef="A"><DimensionList><Size><FixedValue>2</FixedValue></Size></DimensionList></ArrayArgumentType>
<RelativeTimeAgumentType name="Span" initialValue="3"/>
</ArgumentTypeSet><MetaCommandSet>
<MetaCommand name="A" abstract="true"><ArgumentList><Argument name="A" argumentTypeRef="A"/><Argument name="B" argumentTypeRef="B"/><Argument name="List" argumentTypeRef="List"/></ArgumentList>
<CommandContainer name="Head"><EntryList><ArgumentRefEntry argumentRef="A"/><ArgumentRefEntry argumentRef="B"/><ArgumentRefEntry argumentRef="List"/></EntryList></CommandContainer></MetaCommand>
<MetaCommand name="B" abstract="true"><BaseMetaCommand metaCommandRef="A"/><DefaultSignificance consequenceLevel="critical"/></MetaCommand>
</MetaCommandSet></CommandMetaData>
<SpaceSystem name="One"><TelemetryMetaData><ParameterSet><Parameter name="X" parameterTypeRef="A"/></ParameterSet></TelemetryMetaData></SpaceSystem>
<SpaceSystem name="Two"><TelemetryMetaData><ParameterSet><Parameter name="X" parameterTypeRef="B"/></ParameterSet></TelemetryMetaData></SpaceSystem>
</SpaceSystem>"""
_FIXED = "<FixedValue>8</FixedValue>"
_MATCH = '<Comparison parameterRef="A" value="1"/>'
_TIME = (
    "<Encoding><IntegerDataEncoding/></Encoding><ReferenceTime><Epoch>GPS</Epoch></ReferenceTime>"
)
_STRING = (
    f"<StringDataEncoding><SizeInBits><Fixed>{_FIXED}</Fixed></SizeInBits></StringDataEncoding>"
)
_BINARY = f"<BinaryDataEncoding><SizeInBits>{_FIXED}</SizeInBits></BinaryDataEncoding>"
_CRC = "<CRC><Polynomial>07</Polynomial></CRC>"
_LIMIT = '<WarningRange maxInclusive="5"/>'
_POLYNOMIAL = '<PolynomialCalibrator><Term coefficient="2" exponent="1"/></PolynomialCalibrator>'
_CONDITION = '<Condition><ParameterInstanceRef parameterRef="A"/><ComparisonOperator>==</ComparisonOperator><Value>1</Value></Condition>'
_LABELS = '<EnumerationList><Enumeration label="1" value="1"/><Enumeration label="2" value="2"/></EnumerationList>'
# What an element must hold to be usable, where the schema allows less or offers a choice.
CONTENT = {
    "IntegerType FloatType BooleanType": '<IntegerDataEncoding encoding="twosComplement"/>',
    "EnumeratedType": f"<IntegerDataEncoding/>{_LABELS}",
    "StringType": _STRING,
    "BinaryType": _BINARY,
    "AbsoluteTimeType": _TIME,
    "RelativeTimeType": "<Encoding><IntegerDataEncoding/></Encoding>",
    "Encoding": "<IntegerDataEncoding/>",
    "ReferenceTime": "<Epoch>TAI</Epoch>",
    "StringDataEncoding": f"<SizeInBits><Fixed>{_FIXED}</Fixed></SizeInBits>",
    "BinaryDataEncoding BinaryEncoding": f"<SizeInBits>{_FIXED}</SizeInBits>",
    "Variable": '<DynamicValue><ParameterInstanceRef parameterRef="A"/></DynamicValue>',
    "DynamicValue": '<ParameterInstanceRef parameterRef="A"/>',
    "SizeInBits Count Offset LocationInContainerInBits": "<FixedValue>16</FixedValue>",
    "EndingIndex": "<FixedValue>40</FixedValue>",
    "StartingIndex": "<FixedValue>1</FixedValue>",
    "ErrorDetectCorrect": _CRC,
    "DefaultCalibrator Calibrator": _POLYNOMIAL,
    "MathOperationCalibrator": "<ValueOperand>2</ValueOperand>",
    "MathOperation": '<ValueOperand>2</ValueOperand><TriggerSet><OnContainerUpdateTrigger containerRef="B"/></TriggerSet>',
    "TriggerSet": '<OnParameterUpdateTrigger parameterRef="Out2"/>',
    "SplineCalibrator": '<SplinePoint raw="-1" calibrated="0"/><SplinePoint raw="9" calibrated="3"/>',
    "StaticAlarmRanges ChangeAlarmRanges ChangePerSecondAlarmRanges": _LIMIT,
    "AlarmConditions": f"<WatchAlarm>{_MATCH}</WatchAlarm>",
    "ContextMatch IncludeCondition RestrictionCriteria ValidityCondition DiscreteLookup TransmissionConstraint": _MATCH,
    "WatchAlarm WarningAlarm DistressAlarm CriticalAlarm SevereAlarm": _MATCH,
    "ExecutionVerifier CompleteVerifier FailedVerifier": _MATCH,
    "BooleanExpression": _CONDITION,
    "ANDedConditions ORedConditions": 2 * _CONDITION.replace(">1<", ">3<"),
    "Condition": _CONDITION.removeprefix("<Condition>").removesuffix("</Condition>"),
    "MetaCommand": '<BaseMetaCommand metaCommandRef="A"/>',
    "ArgumentAssignmentList": '<ArgumentAssignment argumentName="B" argumentValue="3"/>',
    "ParameterProperties CommandContainerSet": "",
    "ArgumentList": '<Argument name="Own" argumentTypeRef="A"/>',
    "AlarmMultiRanges": '<Range level="watch" maxInclusive="3"/>',
    "Fixed": "<FixedValue>24</FixedValue>",
    "ComparisonList": _MATCH.replace('"1"', '"4"'),
}  # fmt: skip
_CONTENT = {tag: xml for tags, xml in CONTENT.items() for tag in tags.split()}
# Two values for an attribute or a text, by its name or else by its type.
VALUES = {
    "name": ["It", "Other"],
    "sizeInBits": ["32", "64"],
    "maxSizeInBits": ["80", "160"],
    "sizeInBitsOfSizeTag": ["8", "16"],
    "width": ["8", "7"],
    "hashSizeInBits": ["8", "16"],
    "order": ["0", "1"],
    "FixedValue": ["32"],
    "argumentRef": ["A", "B"],
    "ArgumentRefEntry@argumentRef": ["Own", "Spare"],
    "ParameterRef@parameterRef": ["One/X", "Two/X"],
    "RelativeTimeParameterType@baseType": ["Span"],
    "RelativeTimeAgumentType@baseType": ["Span"],
    "consequenceLevel": ["vital", "critical"],
    "argumentName": ["A", "B"],
    "outputParameterRef": ["Out", "Out2"],
    "OffsetFrom@parameterRef": ["T", "T2"],
    "Checksum@name": ["sum8", "sum16"],
    "ArrayParameterRefEntry@parameterRef": ["List", "B"],
    "ArrayArgumentRefEntry@argumentRef": ["Own", "Spare"],
    "byteOrder": ["mostSignificantByteFirst", "leastSignificantByteFirst"],
    "comparisonOperator": ["==", "!="],
    "dataSource": ["telemetered", "derived", "constant"],
    "Epoch": ["J2000", "UNIX"],
    "Operator": ["abs", "ln"],
    "hexBinary": ["01", "03"],
    "boolean": ["true", "false"],
    "duration": ["PT1S", "PT2S"],
    "RelativeTimeType": ["PT1S", "PT2S"],
    "NameReferenceType": ["A", "B"],
}
# Optional attributes without which an element says nothing.
_ATTRIBUTES = {
    "Parameter": {"initialValue": "1"},
    "Range": {"level": "severe"},
    "LinearAdjustment": {"slope": "8"},
    "DefaultSignificance": {"consequenceLevel": "vital"},
}


@dataclass(frozen=True)
class Part:
    """An element as one place of the schema declares it."""

    tag: str
    type: object  # the schema's complex type, or else the declaration itself


class Schema:
    def __init__(self, path):
        root = etree.parse(path).getroot()
        self.types = {
            one.get("name"): one for one in root if one.get("name") and one.tag != f"{XS}element"
        }
        self.root = self.part(root.find(f"{XS}element"))
        self.declared = cache(self._declared)

    def part(self, element):
        if element.get("ref"):
            return self.root
        own = element.find(f"{XS}complexType")
        named = self.types.get(element.get("type", "").removeprefix("xtce:"), element)
        return Part(element.get("name"), named if own is None else own)

    def _declared(self, node):
        """Its attributes, and its children with whether each is required and its alternatives."""
        attributes, children = [], []
        for one in node.iterchildren(f"{XS}*"):
            kind = one.tag.removeprefix(XS)
            if kind == "attribute":
                attributes.append(one)
            elif kind == "element":
                is_choice = node.tag == f"{XS}choice"
                rivals = (
                    {n.get("name") for n in node.iter(f"{XS}element")}
                    if is_choice and node.get("maxOccurs", "1") == "1"
                    else set()
                )
                needed = not is_choice and "0" not in (one.get("minOccurs"), node.get("minOccurs"))
                children.append((self.part(one), needed, rivals))
            elif kind != "annotation":
                base = self.types.get(one.get("base", "").removeprefix("xtce:"))
                for source in [one] if base is None else [base, one]:
                    more = self.declared(source)
                    attributes, children = attributes + more[0], children + more[1]
        return attributes, children

    def values(self, tag, declaration):
        name, node = declaration.get("name"), declaration
        if found := VALUES.get(f"{tag}@{name}") or VALUES.get(
            name if name and declaration.tag == f"{XS}attribute" else tag
        ):
            return found
        while node is not None:
            if listed := [one.get("value") for one in node.iter(f"{XS}enumeration")]:
                return listed
            base = next((one.get("base") for one in node.iter(f"{XS}restriction")), "")
            type_name = (node.get("type") or base).removeprefix("xtce:")
            if type_name in VALUES:
                return VALUES[type_name]
            node = self.types.get(type_name)
        return ["1", "2"]

    def least(self, part):
        """The smallest usable element of this kind."""
        family = (
            part.tag.replace("ParameterType", "Type")
            .replace("ArgumentType", "Type")
            .replace("AgumentType", "Type")
        )
        attributes, children = self.declared(part.type)
        content = _CONTENT.get(family)
        if part.tag == "SizeInBits" and any(child.tag == "Fixed" for child, _, _ in children):
            content = "<Fixed><FixedValue>16</FixedValue></Fixed>"
        element = etree.fromstring(f"<{part.tag}>{content or ''}</{part.tag}>")
        for one in attributes:
            if one.get("use") == "required":
                element.set(one.get("name"), self.values(part.tag, one)[0])
        if content is None and part != self.root:
            needed = [child for child, is_needed, _ in children if is_needed]
            is_list = part.tag.endswith("List") and part.tag != "EntryList"
            element.extend(map(self.least, needed or ([children[0][0]] if is_list else [])))
            if (
                not children
                and part.type.find(f"{XS}complexContent") is None
                and (not attributes or part.tag == "Unit")
            ):
                element.text = self.values(part.tag, part.type)[0]
        if part.tag.endswith("Range"):
            element.set("maxInclusive", "7")
        if part.tag == "Comparison" and children:  # a command's, whose left side is an element
            etree.SubElement(element, "ParameterInstanceRef", parameterRef="A")
        element.attrib.update(_ATTRIBUTES.get(part.tag, {}))
        return element

    def document(self, path, change=lambda element: None):
        """The dictionary that holds this path. `change` alters the element at its end."""
        root = element = etree.fromstring(AROUND)
        for parent, part in zip(path, path[1:], strict=False):  # noqa: RUF007
            known = (
                element.find(part.tag)
                if part.tag.endswith(("MetaData", "Set")) and len(list(element.iterancestors())) < 2
                else None
            )
            if known is None:
                known = self.least(part)
                rivals = next(r for child, _, r in self.declared(parent.type)[1] if child == part)
                if len(list(element.iterancestors())) > 2 and not element.tag.endswith(
                    ("Conditions", "SplineCalibrator", "OperationCalibrator")
                ):
                    rivals = {part.tag, *rivals}
                if part.tag.endswith("Operand"):
                    rivals = {"ValueOperand"}
                _replace(element, known, rivals)
            element = known
        change(element)
        _put_to_use(root, path)
        return etree.tostring(root)


def _replace(parent, child, rivals):
    """Put it in the place of those that it cannot stand beside."""
    if parent.tag == "Condition":  # whose order matters
        parent.replace(parent[{"Value": 2, "ComparisonOperator": 1}.get(child.tag, 0)], child)
        return
    for other in [one for one in parent if one.tag in rivals]:
        parent.remove(other)
    parent.append(child)


def _put_to_use(root, path):
    """A type or a command container shows only through what uses it."""
    tags = [part.tag for part in path]
    if len(tags) < 4:
        return
    users = {
        "ParameterTypeSet": ("TelemetryMetaData/ParameterSet", '<Parameter name="User" parameterTypeRef="It"/>'),
        "ArgumentTypeSet": ("CommandMetaData/MetaCommandSet", '<MetaCommand name="User"><ArgumentList><Argument name="A" argumentTypeRef="A"/><Argument name="It" argumentTypeRef="It"/></ArgumentList><CommandContainer name="User"><EntryList><ArgumentRefEntry argumentRef="A"/><ArgumentRefEntry argumentRef="It"/></EntryList></CommandContainer></MetaCommand>'),
        "CommandContainerSet": ("CommandMetaData/MetaCommandSet", '<MetaCommand name="User"><CommandContainer name="User"><EntryList><FixedValueEntry binaryValue="01"/></EntryList><BaseContainer containerRef="It"/></CommandContainer></MetaCommand>'),
    }  # fmt: skip
    if tags[2:] == ["ParameterSet", "ParameterRef"]:
        xml = '<SequenceContainer name="User"><EntryList><ParameterRefEntry parameterRef="X"/></EntryList></SequenceContainer>'
        root.find("TelemetryMetaData/ContainerSet").append(etree.fromstring(xml))
    if "MetaCommand" in tags and (
        "ArgumentList" in tags or "ArgumentRefEntry" in tags or "ArrayArgumentRefEntry" in tags
    ):
        _place_own_arguments(root.find("CommandMetaData/MetaCommandSet")[-1])
    if tags[2] in users:
        place, xml = users[tags[2]]
        root.find(place).append(etree.fromstring(xml))


def _place_own_arguments(command):
    """Each argument needs an entry, and each entry an argument."""
    if (arguments := command.find("ArgumentList")) is not None:
        entries = etree.SubElement(etree.SubElement(command, "CommandContainer"), "EntryList")
        for argument in arguments:
            etree.SubElement(entries, "ArgumentRefEntry", argumentRef=argument.get("name"))
    else:
        arguments = etree.SubElement(command, "ArgumentList")
        for entry in command.iterfind("CommandContainer/EntryList/*[@argumentRef]"):
            name, kind = entry.get("argumentRef"), "List" if "Array" in entry.tag else "A"
            etree.SubElement(arguments, "Argument", name=name, argumentTypeRef=kind)


def meaning(value):
    """All that a dictionary holds, as plain values that can be compared."""
    if isinstance(value, MethodType):
        return meaning(value.__self__)
    if is_dataclass(value):
        names = [one.name for one in fields(value) if one.name != "description"]
        return type(value).__name__, [meaning(getattr(value, name)) for name in names]
    if isinstance(value, dict):
        return {key: meaning(one) for key, one in value.items()}
    return list(map(meaning, value)) if isinstance(value, list | tuple) else value
