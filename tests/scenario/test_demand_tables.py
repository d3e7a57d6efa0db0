"""The table of traffic between known nodes, which flows and deflection's weights share."""

from pathlib import Path

import pytest

from anabranch import InputError
from anabranch.orchestrator.inputs.table import parse_table
from anabranch.orchestrator.scenario.network.demand_table import read_demands


def demands(text, default=""):
    table = parse_table(Path("t.csv"), text)
    rows = read_demands(table, ["a", "b", "7"], ("rate",), [], default)
    return [(source, sink, float(value)) for _, source, sink, value in rows if float(value)]


@pytest.mark.parametrize(
    "text",
    [
        "from,to,rate\na,b,1.5\n7,a,2\n",
        "a,b,1.5\n7.0,a,2\n",
        "Monday's traffic\nRate;Dst;Src\n1,5;b;a\n2;a;7\n",
        "from,to,rate,day\na,b,1.5,1,a remark\n7,a,2,2\n",
        ",a,b,7\na,,1.5\n7,2,0,0\n",
    ],
)
def test_lists_and_squares_give_the_same_demands(text):
    assert demands(text) == [(0, 1, 1.5), (2, 0, 2)]


def test_pairs_without_values_need_a_default():
    assert demands("from,to\na,b\n", default="1") == [(0, 1, 1)]
    with pytest.raises(InputError, match="line 1: a cell is missing"):
        demands("from,to\na,b\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,rate\na,b,1\na,c,1\n", "line 3: unknown node 'c'"),
        ("here,there,rate\na,b,1\n", "line 1: .* call the columns `from`, `to` and `rate`"),
        ("from,to,cost\na,b,1\n", "line 1: no column is headed `rate`"),
        (",a,b,7\na,0,1,1,1\n", "line 2: there are more cells than nodes"),
    ],
)
def test_a_bad_table_is_refused_at_its_line(text, message):
    with pytest.raises(InputError, match=message):
        demands(text, default="1")
