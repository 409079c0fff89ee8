"""Whole random dictionaries, each with one command to encode or one packet to decode."""

from typing import NamedTuple

from tests.dictionaries import commands, comparison, container, entry, fixed, system, type_set

from .fields import Fields

NAMESPACE = '<SpaceSystem xmlns="http://www.omg.org/spec/XTCE/20180204"'


class Trial(NamedTuple):
    xml: str
    job: dict  # `arguments` for the command Go, or a `packet` that starts at Root
    quirks: set


def location(bits, anchor="previousEntry"):
    return f'<LocationInContainerInBits referenceLocation="{anchor}">{fixed(bits)}</LocationInContainerInBits>'


def fixed_value(random, bits, inside=""):
    value = random.randbytes(-(-bits // 8)).hex()
    return f'<FixedValueEntry name="f" binaryValue="{value}" sizeInBits="{bits}">{inside}</FixedValueEntry>'


def command_trial(random):
    """A chain of one to four commands, whose containers name each other or do not."""
    fields, given, listed, assignable = Fields(random, sending=True), {}, "", {}
    names = [*(f"Base{n}" for n in range(random.randint(0, 3))), "Go"]
    for level, name in enumerate(names):
        assigned = {n: given.pop(n) for n in assignable if n in given and random.random() < 0.5}
        draws = [fields.draw() for _ in range(random.randint(0, 3))]
        draws += filter(None, [fields.odd_one() if name == "Go" else None])
        entries = fixed_value(random, 8) if level == 0 else ""
        for draw in draws:
            gap = location(8) if random.random() < 0.1 else ""
            for one in draw.names:
                entries += f'<ArgumentRefEntry argumentRef="{one}">{gap}</ArgumentRefEntry>'
                entries += (
                    fixed_value(random, draw.fixed_bits[one]) if one in draw.fixed_bits else ""
                )
                gap = ""
            given |= draw.values
            assignable |= {n: v for n, v in draw.values.items() if isinstance(v, str)}
        if random.random() < 0.1:
            entries += fixed_value(random, 8, location(0, "containerStart"))
        elif name == "Go" and fields.quirk("entries of commands"):
            entries += fixed_value(
                random, 8, f"<RepeatEntry><Count>{fixed(2)}</Count></RepeatEntry>"
            )
        values = "".join(
            f'<ArgumentAssignment argumentName="{n}" argumentValue="{v}"/>'
            for n, v in assigned.items()
        )
        link = (
            f'<BaseMetaCommand metaCommandRef="{names[level - 1]}"><ArgumentAssignmentList>{values}</ArgumentAssignmentList></BaseMetaCommand>'
            if level
            else ""
        )
        named = random.choice([*names[:level], None])
        base = f'<BaseContainer containerRef="{named}_C"/>' if named else ""
        arguments = "".join(
            f'<Argument name="{n}" argumentTypeRef="{n}"/>' for draw in draws for n in draw.names
        )
        listed += f'\n<MetaCommand name="{name}" abstract="{str(name != "Go").lower()}">{link}<ArgumentList>{arguments}</ArgumentList><CommandContainer name="{name}_C"><EntryList>{entries}</EntryList>{base}</CommandContainer></MetaCommand>'
    xml = system(more=commands(listed, **fields.types))
    return Trial(xml.replace("<SpaceSystem", NAMESPACE), {"arguments": given}, fields.quirks)


def packet_trial(random):
    fields, containers, used = Fields(random, sending=False), [], []

    def body(depth):
        entries, data = "", b""
        for draw in filter(
            None, [*(fields.draw() for _ in range(random.randint(1, 3))), fields.odd_one()]
        ):
            used.extend(draw.names)
            inside, part = "", draw.data
            if (form := random.random()) < 0.1:
                inside, part = location(16), b"\xff\xff" + part
            elif form < 0.2 and len(draw.names) == 1:
                inside, part = f"<RepeatEntry><Count>{fixed(2)}</Count></RepeatEntry>", 2 * part
            elif form < 0.3 and len(draw.names) == 1:
                holds = random.random() < 0.5
                inside, part = (
                    f"<IncludeCondition>{comparison(used[0], 1 if holds else 2)}</IncludeCondition>",
                    part * holds,
                )
            entries += entry(draw.names[0], inside) + "".join(map(entry, draw.names[1:]))
            data += part
        if depth < 2 and random.random() < 0.3:
            inner, part = tree(f"Part{len(used)}", depth + 1)
            entries, data = f'{entries}<ContainerRefEntry containerRef="{inner}"/>', data + part
        return entries, data

    def tree(name, depth):
        """A container, and perhaps two heirs of which the packet names one."""
        byte = 'Integer signed="false"', '<IntegerDataEncoding sizeInBits="8"/>'
        used.append(key := fields.define(*byte))
        entries, data = body(depth)
        if random.random() < 0.5:
            containers.append(container(name, entry(key) + entries))
            return name, b"\1" + data
        containers.append(
            container(
                name, entry(key) + entries, more=f'abstract="{random.choice(["true", "false"])}"'
            )
        )
        own, more = body(depth + 1)
        containers.append(container(f"{name}_1", own, name, comparison(key, 1)))
        containers.append(container(f"{name}_2", key, name, comparison(key, 2)))
        return random.choice([name, f"{name}_1"]), b"\1" + data + more

    _, packet = tree("Root", 0)
    parameters = "".join(f'<Parameter name="{n}" parameterTypeRef="{n}"/>' for n in used)
    xml = system(type_set("Parameter", fields.types), parameters, "\n".join(containers))
    return Trial(xml.replace("<SpaceSystem", NAMESPACE), {"packet": packet.hex()}, fields.quirks)
