"""Small XTCE dictionaries and space packets, built without the code under test."""

import binascii
import struct
from xml.sax.saxutils import escape

from groundsys.xtce import reader
from groundsys.xtce.decoder import Decoder


def system(types="", parameters="", containers="", name="Sat", more=""):
    return f"""<SpaceSystem name="{name}">
<TelemetryMetaData>
<ParameterTypeSet>{types}</ParameterTypeSet>
<ParameterSet>{parameters}</ParameterSet>
<ContainerSet>{containers}</ContainerSet>
</TelemetryMetaData>{more}</SpaceSystem>"""


def integer(bits=8, encoding="", inside="", after=""):
    """The body of a type."""
    return (
        f'<IntegerDataEncoding sizeInBits="{bits}" {encoding}>{inside}</IntegerDataEncoding>{after}'
    )


def labels(*names):
    listed = "".join(f'<Enumeration value="{n}" label="{name}"/>' for n, name in enumerate(names))
    return f"<EnumerationList>{listed}</EnumerationList>"


def polynomial(*coefficients):
    terms = "".join(f'<Term exponent="{n}" coefficient="{c}"/>' for n, c in enumerate(coefficients))
    return f"<PolynomialCalibrator>{terms}</PolynomialCalibrator>"


def calibrated(calibrator):
    return f"<DefaultCalibrator>{calibrator}</DefaultCalibrator>"


def comparison(name, value, more=""):
    return f'<Comparison parameterRef="{name}" value="{value}" {more}/>'


def fixed(value):
    return f"<FixedValue>{value}</FixedValue>"


def dynamic(name, slope=1, intercept=0):
    return (
        f'<DynamicValue><ParameterInstanceRef parameterRef="{name}"/>'
        f'<LinearAdjustment slope="{slope}" intercept="{intercept}"/></DynamicValue>'
    )


def dimensions(*ends):
    listed = "".join(
        f"<Dimension><StartingIndex>{fixed(0)}</StartingIndex><EndingIndex>{end}</EndingIndex>"
        "</Dimension>"
        for end in ends
    )
    return f"<DimensionList>{listed}</DimensionList>"


def entry(name, inside=""):
    return f'<ParameterRefEntry parameterRef="{name}">{inside}</ParameterRefEntry>'


def container(name, entries, base="", criteria="", more="", before=""):
    """`entries` is XML, or the names of parameters."""
    entries = entries if "<" in entries else "".join(map(entry, entries.split()))
    criteria = criteria and f"<RestrictionCriteria>{criteria}</RestrictionCriteria>"
    base = base and f'<BaseContainer containerRef="{base}">{criteria}</BaseContainer>'
    return (
        f'<SequenceContainer name="{name}" {more}>{before}<EntryList>{entries}</EntryList>{base}'
        "</SequenceContainer>"
    )


def dictionary(containers=None, more="", **types):
    """A type and a parameter for each keyword."""
    xml = type_set("Parameter", types)
    parameters = "".join(f'<Parameter name="{n}" parameterTypeRef="{n}"/>' for n in types)
    return system(xml, parameters, containers or container("Packet", " ".join(types)), more=more)


def read(*texts, dialect=None):
    return reader.read([(f"file{n}.xml", text.encode()) for n, text in enumerate(texts)], dialect)


def decode(text, data, dialect=None, **options):
    """Twice, since a decoder may take a shortcut the second time."""
    decoder, data = Decoder(read(text, dialect=dialect)), bytes.fromhex(data)
    first, second = decoder.decode(data, **options), decoder.decode(data, **options)
    assert repr((first.raws, first.values)) == repr((second.raws, second.values))
    assert (first.faults, first.container) == (second.faults, second.container)
    assert first.left_over == second.left_over
    return second


def space_packet(apid, count, data, flags=3):
    return struct.pack(">HHH", apid, flags << 14 | count, len(data) - 1) + data


def cadu(apid, count, seconds, data, flags=3):
    code = struct.pack(">IH", int(seconds), int(seconds % 1 * 65_536))
    body = b"\x40\x40" + space_packet(apid, count, code + data, flags)
    return b"\x1a\xcf\xfc\x1d" + body + binascii.crc_hqx(body, 0xFFFF).to_bytes(2)


def command(name, arguments="", base="", more="", first="", inside="", **assigned):
    """Each argument has the type of its own name."""
    names = arguments.split()
    listed = "".join(f'<Argument name="{n}" argumentTypeRef="{n}"/>' for n in names)
    entries = first + "".join(f'<ArgumentRefEntry argumentRef="{n}"/>' for n in names)
    values = "".join(
        f'<ArgumentAssignment argumentName="{n}" argumentValue="{v}"/>' for n, v in assigned.items()
    )
    link = (
        base
        and f'<BaseMetaCommand metaCommandRef="{base}"><ArgumentAssignmentList>{values}</ArgumentAssignmentList></BaseMetaCommand>'
    )
    packing = f"<EntryList>{entries}</EntryList>" + (
        base and f'<BaseContainer containerRef="{base}"/>'
    )
    return f'<MetaCommand name="{name}" {more}>{link}<ArgumentList>{listed}</ArgumentList><CommandContainer name="{name}">{packing}</CommandContainer>{inside}</MetaCommand>'


def commands(listed, **types):
    return f"<CommandMetaData><ArgumentTypeSet>{type_set('Argument', types)}</ArgumentTypeSet><MetaCommandSet>{listed}</MetaCommandSet></CommandMetaData>"


def type_set(family, types):
    """Each type is (kind and attributes, body), or the bits of an integer."""
    xml = ""
    for name, definition in types.items():
        head, body = ("Integer", integer(definition)) if isinstance(definition, int) else definition
        kind, _, attributes = head.partition(" ")
        xml += f'\n<{kind}{family}Type name="{name}" {attributes}>{body}</{kind}{family}Type>'
    return xml


def math_algorithm(output, steps, trigger=""):
    """`steps` is in postfix order. By default its first parameter triggers it."""
    xml, names = "", [step for step in steps.split() if step[0].isupper()]
    for step in steps.split():
        if step in names:
            xml += f'<ParameterInstanceRefOperand parameterRef="{step}"/>'
        else:
            tag = "ValueOperand" if step.lstrip("-")[:1].isdigit() else "Operator"
            xml += f"<{tag}>{escape(step)}</{tag}>"
    trigger = trigger or f'<OnParameterUpdateTrigger parameterRef="{names[0]}"/>'
    return f'<MathAlgorithm name="{output}"><MathOperation outputParameterRef="{output}">{xml}<TriggerSet>{trigger}</TriggerSet></MathOperation></MathAlgorithm>'


def with_algorithms(text, *algorithms):
    listed = f"<AlgorithmSet>{''.join(algorithms)}</AlgorithmSet>"
    return text.replace("</TelemetryMetaData>", f"{listed}</TelemetryMetaData>", 1)


def crc(bits=16, polynomial="1021", inside="<InitRemainder>FFFF</InitRemainder>", more=""):
    """A type whose field is a CRC, by default CCSDS's."""
    check = f'<CRC width="{bits}" {more}><Polynomial>{polynomial}</Polynomial>{inside}</CRC>'
    return "Integer", integer(bits, inside=f"<ErrorDetectCorrect>{check}</ErrorDetectCorrect>")


def string(size, attributes=""):
    body = f"<StringDataEncoding><SizeInBits><Fixed>{fixed(8 * size)}</Fixed></SizeInBits></StringDataEncoding>"
    return f"String {attributes}", body
