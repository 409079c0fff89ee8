"""Small samples of what otherwise only other missions' dictionaries and the schema's walk reach."""

import pytest

from groundsys.common.errors import ProtocolError
from groundsys.xtce.alarms import Level
from groundsys.xtce.arguments import BadArguments
from groundsys.xtce.dialects import Ambiguity
from groundsys.xtce.encoder import encode
from tests.dictionaries import (
    calibrated,
    command,
    commands,
    comparison,
    container,
    crc,
    decode,
    dictionary,
    dimensions,
    dynamic,
    entry,
    fixed,
    integer,
    labels,
    math_algorithm,
    read,
    string,
    system,
    with_algorithms,
)

PLAIN = dictionary(A=8)
TIME = f"<Encoding>{integer()}</Encoding><ReferenceTime>%s</ReferenceTime>"
CRC = '<CRC width="16"><Polynomial>1021</Polynomial></CRC>'
CHECKED = f"<BinaryEncoding><ErrorDetectCorrect>{CRC}</ErrorDetectCorrect></BinaryEncoding>"
SIZED = f"<BinaryEncoding><SizeInBits>{fixed(8)}</SizeInBits></BinaryEncoding>"
TEXT = string(4)[1]
TERMINATED = TEXT.replace("</Fixed>", "</Fixed><TerminationChar>3B</TerminationChar>")
ALGORITHM = (
    "<FromBinaryTransformAlgorithm><AlgorithmText>x</AlgorithmText></FromBinaryTransformAlgorithm>"
)


def binary(size, inside=""):
    return f"<BinaryDataEncoding><SizeInBits>{size}</SizeInBits>{inside}</BinaryDataEncoding>"


def members(*listed):
    return "Aggregate", f"<MemberList>{''.join(listed)}</MemberList>"


def member(name, type, more=""):
    return f'<Member name="{name}" typeRef="{type}" {more}/>'


def typed(body, kind="Integer"):
    """With a second parameter, since a dictionary with nothing usable is refused."""
    return dictionary(container("Packet", "A"), A=(kind, body), Other=8)


def calibrating(calibrator):
    return typed(integer(inside=calibrated(calibrator)), "Float")


def formula(steps):
    return calibrating(f"<MathOperationCalibrator>{steps}</MathOperationCalibrator>")


def checking(check, encoding=""):
    return typed(integer(8, encoding, f"<ErrorDetectCorrect>{check}</ErrorDetectCorrect>"))


def placing(inside):
    return dictionary(container("Packet", entry("A") + entry("B", inside)), A=8, B=8)


def including(criteria):
    return placing(f"<IncludeCondition>{criteria}</IncludeCondition>")


def packet(**parts):
    return dictionary(container("Packet", "A", **parts), A=8)


def deriving(algorithm):
    return with_algorithms(dictionary(container("Packet", "A"), A=8, B=8), algorithm)


def commanding(listed, **types):
    return dictionary(more=commands(listed, **{"X": 8} | types), A=8)


def packed(inside):
    return commanding(command("C", "X").replace("</EntryList>", f"</EntryList>{inside}"))


def having(properties, parameter="A", more=""):
    """For `str.replace`: gives a parameter of `dictionary` its properties."""
    head = f'<Parameter name="{parameter}" parameterTypeRef="{parameter}"'
    return f"{head}/>", f"{head} {more}>{properties}</Parameter>"


def sent(definition, given, **types):
    found = read(commanding(command("C", "X"), X=definition, **types))
    return encode(found, "C", {"X": given}).data.hex()


NOTED = {
    "it has no terms": calibrating("<PolynomialCalibrator/>"),
    "only splines of order 0 and 1": calibrating(
        '<SplineCalibrator order="2"><SplinePoint raw="0" calibrated="0"/>'
        '<SplinePoint raw="1" calibrated="1"/></SplineCalibrator>'
    ),
    "the step + lacks an operand": formula("<ThisParameterOperand/><Operator>+</Operator>"),
    "it must leave exactly one value": formula("<ThisParameterOperand/>" * 2),
    "only an unsigned or binary field": checking(CRC, 'encoding="twosComplement"'),
    "its 16 bits do not fit": checking(CRC),
    "its hashSizeInBits is not": checking('<Checksum name="sum8" hashSizeInBits="4"/>'),
    "it has no content": checking(""),
    "the sign is kept": typed(integer(8, 'encoding="twosComplement"'), 'Integer signed="false"'),
    "ambiguous above 8 bits": typed(integer(16, 'bitOrder="leastSignificantBitFirst"')),
    "it gives no value of the type": typed(TEXT, "Binary"),
    "nothing gives the string's size": typed(
        "<StringDataEncoding><SizeInBits/></StringDataEncoding>", "String"
    ),
    "algorithms are not run": typed(binary(fixed(8), ALGORITHM), "Binary"),
    "are not run": typed(integer(inside=ALGORITHM)),
    "its attribute colour is not applied": packet(more='colour="red"'),
    "its type has no data encoding": typed(""),
    "its array has no dimensions": dictionary(A=8, B=('Array arrayTypeRef="A"', "")),
    "not its raw value": dictionary(
        A=("AbsoluteTime", TIME % "<Epoch>UNIX</Epoch>"),
        B=("AbsoluteTime", TIME % '<OffsetFrom parameterRef="A" useCalibratedValue="false"/>'),
    ),
    "it has no Count": placing("<RepeatEntry/>"),
    "it gives no value": placing("<LocationInContainerInBits/>"),
    "it is ignored, and the record's own time is used": placing(
        '<TimeAssociation parameterRef="A"/>'
    ),
    "it has no criteria that we support": including(""),
    "it is empty": including("<ComparisonList/>"),
    "it has no value": including('<Comparison parameterRef="A"/>'),
    "it needs two sides": including(
        "<BooleanExpression><Condition><ComparisonOperator>==</ComparisonOperator>"
        "</Condition></BooleanExpression>"
    ),
    "not with its idlePattern": packet(more='idlePattern="0xFF"'),
    "it is not checked": packet(before=CHECKED),
    "Novelty": packet(before="<Novelty/>"),
    "ServiceSet: it is not used": dictionary(more="<ServiceSet><Service/></ServiceSet>", A=8),
    "MessageSet: it is not used": PLAIN.replace(
        "<ContainerSet>", "<MessageSet><Message/></MessageSet><ContainerSet>"
    ),
    "ThisParameterOperand means nothing": deriving(
        math_algorithm("B", "A 1 +").replace(
            "<ValueOperand>1</ValueOperand>", "<ThisParameterOperand/>"
        )
    ),
    "not on a timer": deriving(
        math_algorithm("B", "A 1 +", '<OnPeriodicRateTrigger fireRateInSeconds="1"/>')
    ),
    "MetaCommandRef: it is not used": commanding("<MetaCommandRef>C</MetaCommandRef>"),
    "it is not applied": commanding(command("C", "X", inside="<ParameterToSetList/>")),
    "its entries give its size": packed(SIZED),
}
NOT_SENT = {
    "BlockMetaCommand": commanding('<BlockMetaCommand name="C"/>'),
    "it has no CommandContainer": commanding('<MetaCommand name="C"/>'),
    "no argument is named 'Y'": commanding(
        command("C", "X", first='<ArgumentRefEntry argumentRef="Y"/>')
    ),
    "containerEnd is not supported": commanding(
        command("C", "X").replace(
            'argumentRef="X"/>',
            'argumentRef="X"><LocationInContainerInBits referenceLocation="containerEnd">'
            f"{fixed(8)}</LocationInContainerInBits></ArgumentRefEntry>",
        )
    ),
    "not with its idlePattern": packed("").replace(
        "<CommandContainer ", '<CommandContainer idlePattern="1" '
    ),
    "it cannot be filled": packed(CHECKED),
}


@pytest.mark.parametrize("said", NOTED)
def test_what_is_not_applied_gets_a_note(said):
    notes = [str(note) for note in read(NOTED[said]).notes]
    assert any(said in note for note in notes), notes


@pytest.mark.parametrize("said", NOT_SENT)
def test_a_command_that_cannot_be_sent_as_defined_is_unusable(said):
    found = read(NOT_SENT[said])
    assert not found.sendable and said in str(found.unusable["command C"])


@pytest.mark.parametrize(
    ("kind", "body", "data", "value"),
    [
        ("Boolean", integer(), "02", True),
        ("Boolean", TEXT, b"True".hex(), True),
        ("Integer", TEXT, b"0042".hex(), 42),
        ("Binary", integer(16), "0102", b"\1\2"),
        ("String", binary(fixed(16)), b"ok".hex(), "ok"),
        ('Integer signed="false"', binary(fixed(16)), "0102", 258),
    ],
)
def test_a_type_whose_encoding_is_of_another_kind(kind, body, data, value):
    assert decode(typed(body, kind), data).values == {"A": value}


@pytest.mark.parametrize(("data", "value"), [("01aabb", b"\xaa"), ("07aabb", b"\xaa\xbb")])
def test_a_size_is_looked_up_or_is_the_default(data, value):
    lookup = f'<DiscreteLookup value="8">{comparison("A", 1)}</DiscreteLookup>'
    size = f'<DiscreteLookupList defaultValue="16">{lookup}</DiscreteLookupList>'
    assert decode(dictionary(A=8, B=("Binary", binary(size))), data).values["B"] == value


def test_a_size_that_yamcs_marks_as_ignored_is_left_to_the_terminator():
    ignored = '<DynamicValue><ParameterInstanceRef parameterRef="_yamcs_ignore"/></DynamicValue>'
    size = f"<Variable>{ignored}<TerminationChar>00</TerminationChar></Variable>"
    text = typed(f"<StringDataEncoding>{size}</StringDataEncoding>", "String")
    assert decode(text, "6f6b00").values == {"A": "ok"}


@pytest.mark.parametrize(
    ("name", "value", "definition", "matching", "other"),
    [
        ("H.second", 2, members(member("first", "A"), member("second", "A")), "0102", "0201"),
        ("H[1]", 2, ('Array arrayTypeRef="A"', dimensions(fixed(1))), "0102", "0201"),
        ("H", "TRUE", ("Boolean", integer()), "01", "00"),
    ],
)
def test_a_restriction_on_a_member_an_element_or_a_truth(name, value, definition, matching, other):
    heir = container("Heir", "A", "Head", comparison(name, value))
    text = dictionary(container("Head", "H") + heir, A=8, H=definition)
    assert decode(text, f"{matching}09").container.name == "Heir"
    with pytest.raises(ProtocolError, match="no container derived from Head fits"):
        decode(text, f"{other}09")


def test_a_little_endian_field_after_an_included_half_byte_depends_on_the_dialect():
    optional = entry("A", f"<IncludeCondition>{comparison('B', 1)}</IncludeCondition>")
    entries = '<ContainerRefEntry containerRef="Half"/>' + entry("B") + optional
    little = "Integer", integer(16, 'byteOrder="leastSignificantByteFirst"')
    text = dictionary(container("Half", "A") + container("Packet", entries), A=4, B=little)
    assert Ambiguity.BIT_FIELD in read(text).ambiguities


def test_yamcs_reads_a_signed_encoding_as_the_schema_does():
    text = typed(integer(32, 'encoding="signMagnitude"'))
    assert decode(text, "80000002", dialect="yamcs").values == {"A": -2}


def test_a_constant_has_its_value_without_a_packet():
    constant = having('<ParameterProperties dataSource="constant"/>', more='initialValue="ON"')
    text = typed(integer(after=labels("OFF", "ON")), "Enumerated").replace(*constant)
    assert read(text).constants == {"A": (1, "ON")}


def test_what_a_validity_condition_reads_is_a_context():
    condition = f"<ValidityCondition>{comparison('B', 1)}</ValidityCondition>"
    valid = having(f"<ParameterProperties>{condition}</ParameterProperties>")
    assert read(dictionary(A=8, B=8).replace(*valid)).context_names == {"B"}


def test_a_parameter_of_another_system_is_imported_by_reference():
    inner = system("", '<ParameterRef parameterRef="/Sat/Other/A"/>', container("P", "A"), "Inner")
    other = PLAIN.replace('"Sat"', '"Other"').replace(container("Packet", "A"), "")
    assert decode(system(more=other + inner), "07").values == {"A": 7}


def test_alarms_by_several_ranges_and_by_a_condition():
    ranges = '<AlarmMultiRanges><Range level="watch" maxInclusive="9"/></AlarmMultiRanges>'
    condition = f"<CriticalAlarm>{comparison('B', 1)}</CriticalAlarm>"
    alarm = f"<DefaultAlarm>{ranges}<AlarmConditions>{condition}</AlarmConditions></DefaultAlarm>"
    found = read(dictionary(A=("Integer", integer(after=alarm)), B=8))
    default = found.parameters["A"].type.alarms.default
    assert [one.level for one in default.ranges] == [Level.WATCH]
    assert [level for level, _ in default.conditions] == [Level.CRITICAL]
    assert found.context_names == {"B"}


def test_a_command_has_the_highest_significance_of_any_context():
    context = f"<ContextMatch>{comparison('A', 1)}</ContextMatch>"
    context += '<Significance consequenceLevel="critical"/>'
    listed = f"<ContextSignificance>{context}</ContextSignificance>"
    inside = f"<ContextSignificanceList>{listed}</ContextSignificanceList>"
    assert read(commanding(command("C", "X", inside=inside))).commands["C"].is_critical


def test_a_packet_can_verify_a_command():
    verifier = '<CompleteVerifier><ContainerRef containerRef="Packet"/></CompleteVerifier>'
    found = read(commanding(command("C", "X", inside=f"<VerifierSet>{verifier}</VerifierSet>")))
    assert [str(one.check) for one in found.commands["C"].complete] == ["a Packet record"]


def test_a_command_includes_a_container_before_its_checksum():
    head = command("Head", more='abstract="true"', first='<FixedValueEntry binaryValue="31"/>')
    first = '<ContainerRefEntry containerRef="Head"/>'
    found = read(commanding(head + command("C", "X Sum", first=first), Sum=crc()))
    assert encode(found, "C", {"X": 0x32}).data.hex() == "31323dba"


PAIR = 'Array arrayTypeRef="N"', dimensions(fixed(1))
LIMITS = (
    '<AncillaryDataSet><AncillaryData name="Yamcs">maxLength=1</AncillaryData></AncillaryDataSet>'
)
COUNTED = "<Variable><LeadingSize sizeInBitsOfSizeTag='8'/></Variable>"
FLOAT = '<FloatDataEncoding/><ValidRange minInclusive="0" maxInclusive="1"/>'


@pytest.mark.parametrize(
    ("definition", "given", "expected"),
    [
        (('Boolean oneStringValue="ON" zeroStringValue="OFF"', integer()), "true", "01"),
        (("String", TERMINATED), "ab", "61623b00"),
        (("String", TERMINATED), "abcd", "61626364"),
        (("String", f"<StringDataEncoding>{COUNTED}</StringDataEncoding>"), "ab", "026162"),
        (members(member("a", "N"), member("b", "N", 'initialValue="7"')), {"a": 1}, "0107"),
    ],
)
def test_arguments(definition, given, expected):
    assert sent(definition, given, N=8) == expected


@pytest.mark.parametrize(
    ("definition", "given", "cause"),
    [
        (PAIR, [1, 2, 3], "It has 3 elements, and needs 2"),
        (("String", TERMINATED), "a;b", "its own terminator"),
        (("String", TEXT), "abcde", "5 bytes"),
        (("Binary", LIMITS + binary(fixed(16))), "0102", "0102 is not allowed"),
        (("Float", FLOAT), 2, "a number, 0 to 1"),
    ],
)
def test_arguments_that_are_refused(definition, given, cause):
    with pytest.raises(BadArguments, match=cause):
        sent(definition, given, N=8)


def test_the_count_of_an_array_is_filled_in():
    last = dynamic("/yamcs/cmd/arg/N", intercept=-1)
    array = 'Array arrayTypeRef="N"', dimensions(last)
    found = read(commanding(command("C", "N X"), N=8, X=array))
    assert encode(found, "C", {"X": [7, 8, 9]}).data.hex() == "03070809"


def test_in_cosmos_a_binary_default_in_quotes_is_text():
    text = commanding(command("C", "X"), X=("Binary initialValue='\"ok\"'", binary(fixed(16))))
    assert encode(read(text, dialect="cosmos"), "C", {}).data == b"ok"
