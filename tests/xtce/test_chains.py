"""A command's bytes follow its BaseMetaCommand chain."""

import re

import pytest

from groundsys.common.errors import ProtocolError
from groundsys.xtce.dialects import Ambiguity
from groundsys.xtce.encoder import encode
from tests.dictionaries import command, commands, comparison, fixed, read, system

ABSTRACT = 'abstract="true"'
HEAD = command("Head", "Op", more=ABSTRACT)
CALL = command("Call", "Func", "Head", ABSTRACT, Op=8)
TYPES = {"Op": 8, "Func": 8, "Key": 8}
SYNC = '<CommandContainerSet><CommandContainer name="Sync"><EntryList><FixedValueEntry binaryValue="EB90"/></EntryList>{}</CommandContainer></CommandContainerSet></CommandMetaData>'


def naming(text, base):
    """The same command, whose container names `base`, or none."""
    return re.sub("<BaseContainer[^>]*>", base and f'<BaseContainer containerRef="{base}"/>', text)


def of(*listed, dialect=None, outside=""):
    more = commands("".join(listed), **TYPES)
    more = more.replace("</CommandMetaData>", outside) if outside else more
    return read(system(more=more), dialect=dialect)


@pytest.mark.parametrize("dialect", [None, "yamcs", "cosmos"])
@pytest.mark.parametrize("middle", ["Head", ""])
@pytest.mark.parametrize("last", ["Call", "Head", ""])
def test_every_level_is_sent_once_whichever_the_containers_name(dialect, middle, last):
    go = naming(command("Go", "Key", "Call", Func=42), last)
    encoded = encode(of(HEAD, naming(CALL, middle), go, dialect=dialect), "Go", {"Key": 7})
    assert (encoded.data.hex(), encoded.warnings) == ("082a07", [])


def test_a_container_may_include_its_base_in_place_of_naming_it():
    go = command("Go", "Key", "Head", first='<ContainerRefEntry containerRef="Head"/>', Op=1)
    assert encode(of(HEAD, naming(go, "")), "Go", {"Key": 7}).data.hex() == "0107"


def test_a_container_that_spells_out_its_base_again_is_not_guessed_at():
    go = naming(
        command("Go", "Key", "Head", first='<ArgumentRefEntry argumentRef="Op"/>', Op=1), ""
    )
    assert "repeats Op" in of(HEAD, go).unusable["command Go"].cause
    assert encode(of(HEAD, go, dialect="yamcs"), "Go", {"Key": 7}).data.hex() == "010107"


def test_a_base_container_outside_the_chain_depends_on_the_dialect():
    go = naming(command("Go", "Key", "Head", Op=1), "Sync")
    extending = SYNC.format('<BaseContainer containerRef="Head"/>')
    encoded = encode(of(HEAD, go, outside=extending), "Go", {"Key": 7})
    assert (encoded.data.hex(), encoded.command.ambiguities) == (
        "01eb9007",
        {Ambiguity.OUTSIDE_BASE},
    )
    for outside in extending, SYNC.format(""):
        found = of(HEAD, go, outside=outside, dialect="yamcs")
        assert encode(found, "Go", {"Key": 7}).data.hex() == "0107"
    assert (
        "different beginnings" in of(HEAD, go, outside=SYNC.format("")).unusable["command Go"].cause
    )


def test_a_command_of_no_bytes_is_unusable():
    found = of(command("Noop"), command("Go", "Key"))
    with pytest.raises(ProtocolError, match=r"Noop cannot be used.*it would have no bytes"):
        encode(found, "Noop", {})


def test_a_command_whose_conditions_leave_no_bytes_is_refused():
    condition = f"<IncludeCondition>{comparison('/yamcs/cmd/arg/Key', 1)}</IncludeCondition>"
    go = command("Go", "Key").replace(
        'argumentRef="Key"/>', f'argumentRef="Key">{condition}</ArgumentRefEntry>'
    )
    assert encode(of(go), "Go", {"Key": 1}).data == b"\1"
    with pytest.raises(ProtocolError, match="it would have no bytes"):
        encode(of(go), "Go", {"Key": 2})


@pytest.mark.parametrize(
    "last, unsent, overwritten",
    [
        ("", ("Key",), ()),
        (f'<ArgumentRefEntry argumentRef="Key"><IncludeCondition>{comparison("/yamcs/cmd/arg/Op", 9)}</IncludeCondition></ArgumentRefEntry>', ("Key",), ()),
        (f'<ArgumentRefEntry argumentRef="Key"><LocationInContainerInBits>{fixed(-8)}</LocationInContainerInBits></ArgumentRefEntry>', ("Op",), ()),
        (f'<ArgumentRefEntry argumentRef="Key"><LocationInContainerInBits>{fixed(-4)}</LocationInContainerInBits></ArgumentRefEntry>', (), ("Op",)),
    ],
)  # fmt: skip
def test_an_argument_that_ends_in_no_bytes_is_named(last, unsent, overwritten):
    go = command("Go", "Op Key").replace('<ArgumentRefEntry argumentRef="Key"/>', last)
    encoded = encode(of(go), "Go", {"Op": 1, "Key": 2})
    assert (encoded.unsent, encoded.overwritten) == (unsent, overwritten)
    assert len(encoded.warnings) == 1
    definition, data, arguments = encoded
    assert (definition.name, data, arguments["Op"]) == ("Go", encoded.data, (1, 1))
