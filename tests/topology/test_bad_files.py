"""A bad topology file gets an error with its line and a cure, and a hostile one is refused."""

import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import SAMPLES, graph_in, inspected, write

from anabranch import InputError
from anabranch.orchestrator.inputs import text as decoding


def refusal(path, **keys):
    with pytest.raises(InputError) as caught:
        graph_in(path, **keys)
    assert caught.value.cure
    return str(caught.value)


@pytest.mark.parametrize(
    ("format", "old", "new", "line", "words"),
    [
        ("GraphML", 'target="2"', 'target="7"', 10, "unknown node '7'"),
        ("GraphML", 'id="2"', 'id="1"', 9, "listed twice"),
        ("GraphML", "Oslo", "A&B", 7, "write & as &amp;"),
        ("GraphML", ">2<", ">-2<", 6, "weight: '-2' is negative"),
        ("GML", "target 2", "target 7", 7, "unknown node '7'"),
        ("GML", "source 1", "", 7, "has no source"),
        ("SNDlib native", "( Bodø Bergen", "( Bodo Bergen", 12, "Did you mean 'Bodø'?"),
        ("SNDlib native", "( Oslo Bergen", "( Oslo Rome", 15, "unknown node 'Rome'"),
        ("SNDlib native", "type: network", "type: model", 1, "Give the network's file"),
        ("SNDlib XML", "<target>Bodø", "<target>Rome", 4, "unknown node 'Rome'"),
        ("REPETITA", "e3 2 1", "e3 3 1", 12, "unknown node '3'"),
        ("REPETITA", "NODES 3", "NODES 999999999", 7, "promises 999,999,999 rows"),
        ("Rocketfuel", "Oslo,+NO1 2", "Oslo,+NO1", 2, "is not a link"),
        ("Containerlab", '"Bodø:', '"Rome:', 8, "unknown node 'Rome'"),
        ("Containerlab", ', "Bodø:eth1"', "", 8, "does not name its ends"),
        ("node-link JSON", '"target": "Bergen"', '"target": "Rome"', 5, "unknown node 'Rome'"),
        ("CSV edge list", ",3", ",3,5", 3, "4 cells"),
        ("CSV edge list", ",3", ',"3', 3, "quote is never closed"),
        ("CSV edge list", ",3", ',"1,500"', 3, "has a comma"),
        ("CSV edge list", "cost", "demand", 2, "not a topology"),
        ("CSV cost matrix", "Bergen,9999,3,0\n", "", 3, "not square"),
        ("CSV cost matrix", "Bergen\nOslo", "Bergen\n,km,km,km\nOslo", 5, "not square"),
        ("CSV cost matrix", "2,0,3", "2,0", 3, "not square"),
        ("CSV cost matrix", "2,0,3", "2,0,#DIV/0!", 3, "not a plain number"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, format, old, new, line, words):
    message = refusal(write(tmp_path, SAMPLES[format].replace(old, new)))
    assert f"network, line {line}:" in message and words in message


@pytest.mark.parametrize("format", SAMPLES)
def test_a_truncated_file_is_refused(tmp_path, format):
    assert ", line " in refusal(write(tmp_path, SAMPLES[format][:-5]))
    assert "truncated" in refusal(write(tmp_path, gzip.compress(SAMPLES[format].encode())[:-12]))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        (" \n# nothing\n", "is empty"),
        (b"PK\x03\x04\0\0", "save the sheet as CSV"),
        ("<html><body/></html>", "its root is 'html'"),
        ("DEMANDS 1\nlabel src dest bw\nd 0 1 5\n", "--demands"),
        ('<network><nodes><node id="a"/></nodes><demands/></network>', "--demands"),
        (",a,b\na,1,2\nb,3,4\n", "--demands"),
        ("1,2,3,4\n5,6,7,8\n", "not square"),
        ("from\tto\tcost\na\tb\t1,500\n", "decimals or for thousands"),
        ("from;to;cost\na;b;1.500\n", "decimals or for thousands"),
        ('<!DOCTYPE g [<!ENTITY a "aa">]><graphml>&a;</graphml>', "never expanded"),
        ('<!DOCTYPE g [<!ENTITY a SYSTEM "other.txt">]><graphml>&a;</graphml>', "never expanded"),
        ("<graphml>" + "<a>" * 9999 + "</a>" * 9999 + "</graphml>", "nested more than 64"),
        ("graph [ " + "a [ " * 9999, "nested more than 32"),
        ('{"nodes": ' + "[" * 99999, "nested more than 32"),
        ('{"links": [], "nodes": ' + "[" * 99 + "]" * 99 + "}", "nested more than 32"),
        ("from,to\n" + "a,b\n" * 4_000_001, "more than 4,000,000 lines"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_what_is_no_topology_says_why(tmp_path, content, words):
    assert words in refusal(write(tmp_path, content))


def test_the_limit_on_size_holds_for_the_unpacked_text(tmp_path):
    with pytest.raises(InputError, match="larger than 1 MiB when unpacked"):
        decoding.read_text(write(tmp_path, gzip.compress(b" " * (2 << 20))), [], 1 << 20)


_PIECES = [*"[]{}()<>\"',;:#&*-=/\\ \t\n0", "1e999", "nan", "-1", "²", "null", "node", "[]", "{}"]
_EDITS = st.tuples(
    st.floats(0, 1), st.integers(0, 14), st.lists(st.sampled_from(_PIECES), max_size=3)
)


@pytest.mark.slow
@pytest.mark.parametrize("format", SAMPLES)
@settings(max_examples=100)
@given(edits=st.lists(_EDITS, min_size=1, max_size=3), as_demands=st.booleans())
def test_a_damaged_file_gives_a_network_or_a_clear_error(tmp_path, format, edits, as_demands):
    text = SAMPLES[format]
    for share, length, pieces in edits:
        start = int(share * len(text))
        text = text[:start] + "".join(pieces) + text[start + length :]
    path, clean = write(tmp_path, text), write(tmp_path, SAMPLES["GML"], "clean")
    try:
        found = inspected(clean, demands=path) if as_demands else inspected(path)
    except InputError as error:
        assert str(path) in error.where and error.cure
    else:
        assert found["nodes"] == len(set(found["names"])) >= found["components"]
        assert not found["weight"] or 0 < found["weight"]["min"] <= found["weight"]["max"] < 1e19
