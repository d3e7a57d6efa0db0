"""Columns and entries that operators add, and plain tables that are easily taken for others."""

import pytest
from samples import graph_in, inspected, links_of, raw_of, values, write

import anabranch


def ends(path, **keys):
    return [(a, b) for a, b, _ in links_of(path, **keys)]


def caveats(path, **keys):
    return " ".join(inspected(path, **keys)["caveats"])


def matrices(folder, text):
    network = write(folder, "from,to\na,b\nb,c\n")
    keys = {"topology.units.demand": "/s"}
    scenario = anabranch.load(network, demands=write(folder, text, "d.csv"), overrides=keys)
    return scenario.traffic_matrix()[..., 0, 1].tolist()


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("from,to,delay,Business Unit,unit\na,b,4,ops,core\n", ["ab"]),
        ("n1,n2\na,b\nb,c\n", ["ab", "bc"]),
        ("r1,r2\nr3,r4\nr4,r5\n", [("r1", "r2"), ("r3", "r4"), ("r4", "r5")]),
        ("o,d,w\nv,w,5\nw,y,1\n", ["vw", "wy"]),
        ("p,q,owner,loss\nu,v,us,0\nv,w,us,0\n", ["uv", "vw"]),
        ("p,q,bw,status,unit\n1,2,5,up,ops\n2,3,1,up,core\n", ["12", "23"]),
        ("receiver,status,sender\nc,up,a\nd,up,a\nc,up,b\n", ["ac", "ad", "bc"]),
        ("from,to,bw,cost\nv,w,6G,1\nw,x,3G,5\nx,y,6G,8\n", ["vw", "wx", "xy"]),
        ("from,to\nNA,EU\nEU,AS\n", [("NA", "EU"), ("EU", "AS")]),
        ('from,to\n"(0, 1)",(2)\n(2),(3)\n', [("(0, 1)", "(2)"), ("(2)", "(3)")]),
        ("from,to\nx:s1,x:s2\nx:s2,y:s1\n", [("x:s1", "x:s2"), ("x:s2", "y:s1")]),
        ("from,to\nx:e1,y:e1\nx:e2,z:e1\n", ["xy", "xz"]),
        ("0.1 1.1 7\n0.1 1.2 8\n", [("0.1", "1.1"), ("0.1", "1.2")]),
        ("Here,There,Cost\n1.1,0.1,7\n1.2,0.1,8\n", [("1.1", "0.1"), ("1.2", "0.1")]),
        ("core,1\ncore,2\n", [("core", "1"), ("core", "2")]),
        ("core,hub\n1,2\n", [("core", "hub"), "12"]),
        ("von,nach\n1,2\n", ["12"]),
        ("from,to\n1:01,1:02\n1:02,2:01\n", [("1:01", "1:02"), ("1:02", "2:01")]),
        ("1:01 1:02 5\n1:02 2:01 6\n", [("1:01", "1:02"), ("1:02", "2:01")]),
        ("from,to\n1:01,core\ncore,b\n", [("1:01", "core"), ("core", "b")]),
        ("source,target\n1:00,2:00\n", [("1:00", "2:00")]),
        ("from,to,Ici,Là\n9:13,9:47,a,b\n9:47,9:58,b,c\n", ["ab", "bc"]),
        ("Ici,Là,cost\n1/1,1/2,5\n1/2,2/1,6\n", [("1/1", "1/2"), ("1/2", "2/1")]),
        ("1,2\n3,4\n", ["12", "34"]),
        ("Ici,Là,capacity\nr1,r2,5\nr3,r4,6\n", [("r1", "r2"), ("r3", "r4")]),
        ("My network, 2024\n\na,b\nb,c\n", ["ab", "bc"]),
        ("0,1,2\n0,7,0\n7,0,5\n0,5,0\n", ["01", "10", "12", "21"]),
        ("cid,provider,termination_a,termination_z\nC1,BT,L,Y\nC2,BT,L,H\n", ["LY", "LH"]),
    ],
)
def test_the_ends_are_found(tmp_path, text, right):
    assert ends(write(tmp_path, text)) == list(map(tuple, right))


def test_a_status_or_a_flag_that_is_not_heeded_is_pointed_out(tmp_path):
    text = "from,to,status,directed\na,b,In service,Y\nb,c,Out of service,n\nc,d,,both\n"
    path = write(tmp_path, text)
    assert [edge.directed for edge in raw_of(path).edges] == [True, False, False]
    assert "'Out of service' on 1 link" in caveats(path) and "used: 'directed'" in caveats(path)


def test_a_cable_s_terminations_are_not_nodes(tmp_path):
    with pytest.raises(anabranch.InputError, match=r"topology\.columns"):
        raw_of(write(tmp_path, "id,termination_a,termination_z\n1,eth0,eth1\n2,eth1,eth2\n"))


def test_netbox_s_commit_rate_is_in_kbit_s(tmp_path):
    path = write(tmp_path, "cid,termination_a,termination_z,commit_rate\nC1,L,Y,10000000\n")
    assert raw_of(path).edges[0].capacity == 10e9


def test_a_misspelt_unit_is_still_refused(tmp_path):
    with pytest.raises(anabranch.InputError, match="not a unit"):
        raw_of(write(tmp_path, "from,to,speed,unit\na,b,10,Gpbs\n"))


@pytest.mark.parametrize(
    "headings",
    ["Metric A-Z,Metric Z-A", "A->B cost,B->A cost", "A End Metric,Z End Metric", "w_fwd,w_rev"],
)
def test_each_direction_has_its_own_metric(tmp_path, headings):
    path = write(tmp_path, f"A End,Z End,{headings}\na,b,1,2\nb,c,,3\n")
    right = {("a", "b"): 1, ("b", "a"): 2, ("b", "c"): 3, ("c", "b"): 3}
    assert values(graph_in(path), "weight") == right
    assert values(graph_in(path, columns={"from": "Z End", "to": "A End"}), "weight") == right
    assert inspected(path)["links"] == 2


def test_rows_from_both_ends_with_both_metrics_are_one_link(tmp_path):
    path = write(tmp_path, "A,Z,Metric A-Z,Metric Z-A\na,b,1,2\nb,a,2,1\n")
    assert [edge.weight for edge in raw_of(path).edges] == [1, 2]


@pytest.mark.parametrize("heading", ["Latency (ms RTT)", "RTT latency ms", "Round-trip delay (ms)"])
def test_a_round_trip_is_halved(tmp_path, heading):
    assert raw_of(write(tmp_path, f"from,to,{heading}\na,b,8\n")).edges[0].delay == 0.004


@pytest.mark.parametrize(
    ("cells", "right"),
    [
        ("duct,sea\nb,c,,sea", [("duct", "sea"), ("sea",)]),
        ("x,x\nb,c,no,x", [("SRLG 1", "SRLG 2"), ("SRLG 2",)]),
    ],
)
def test_groups_stand_in_several_columns(tmp_path, cells, right):
    path = write(tmp_path, f"from,to,SRLG 1,SRLG 2\na,b,{cells}\n")
    assert [edge.srlg for edge in raw_of(path).edges] == right


def test_a_quantity_counts_links_unless_the_capacity_may_be_their_sum(tmp_path):
    text = "Circuit,A,Z,{},Qty,Metric A-Z,Metric Z-A\nC1,a,b,10G,2,1,2\nC2,b,c,1G,1,5,\n"
    path = write(tmp_path, text.format("Speed"))
    found = [(a, edge.name, edge.weight) for a, _, edge in links_of(path) if edge.capacity == 1e10]
    assert found == [("a", "C1", 1), ("b", "C1", 2), ("a", "C1#2", 1), ("b", "C1#2", 2)]
    assert inspected(path)["links"] == 3
    path = write(tmp_path, text.format("Capacity"))
    assert inspected(path)["links"] == 2 and "topology.columns.count" in caveats(path)
    assert inspected(path, columns__count="qty")["links"] == 3
    with pytest.raises(anabranch.InputError, match=r"line 2.*not a number of links"):
        raw_of(write(tmp_path, "from,to,n\na,b,0\n"), columns__count="n")


@pytest.mark.parametrize(
    ("headings", "right"),
    [
        ("Jan,Feb,Total", [1, 2]),
        ("Jan-24,Feb-24,Mar-24", [1, 2, 3]),
        ("2024-02,2024-01,Total traffic", [2, 1]),
        ("Traffic Q1,Traffic Q2,Average", [1, 2]),
        ("Voice,Video,Total", 3),
    ],
)
def test_demands_have_columns_of_periods_or_a_total(tmp_path, headings, right):
    assert matrices(tmp_path, f"from,to,{headings}\na,b,1,2,3\nb,c,4,5,9\n") == right


def test_a_total_that_is_no_sum_is_not_guessed_at(tmp_path):
    with pytest.raises(anabranch.InputError, match="no clear column"):
        matrices(tmp_path, "from,to,Voice,Video,Total\na,b,1,2,70\n")


def test_a_demand_that_is_not_known_is_pointed_out(tmp_path):
    demands = write(tmp_path, "from,to,Mbps\na,b,1\nb,a,n/a\n", "demands")
    assert "count as 0: 1, the first on line 3" in caveats(
        write(tmp_path, "a,b\n"), demands=demands
    )


def test_years_make_a_series_only_if_a_pair_recurs(tmp_path):
    assert matrices(tmp_path, "from,to,demand,year\na,b,1,2019\nb,c,2,2021\n") == 1
    assert matrices(tmp_path, "from,to,demand,year\na,b,1,2019\na,b,2,2021\n") == [1, 2]


@pytest.mark.parametrize(
    ("edges", "right"),
    [
        ("a:eth1 -- b:eth2; b:eth2 -- a:eth1 [cost=2]", [(False, 2)]),
        ('a -- b [tailport=p1, headport=p2]; b:p2:n -- a:"p1"', [(False, None)]),
        ("a:eth1 -- b:eth2 [cost=1]; b:eth2 -- a:eth1 [cost=2]", [(True, 1), (True, 2)]),
        ("a:eth1 -- b:eth2; b:eth1 -- a:eth2", [(False, None)] * 2),
        ("a:e1 -- b:e2; b:e2 -- a:e1; a:e1 -- b:e2", [(False, None)]),
        ("a:n -- b:s; b:s -- a:n", [(False, None)] * 2),
    ],
)
def test_a_dot_cable_is_known_by_its_ports(tmp_path, edges, right):
    found = raw_of(write(tmp_path, f"graph {{ {edges} }}")).edges
    assert [(edge.directed, edge.weight) for edge in found] == right


@pytest.mark.parametrize(("label", "is_noted"), [("10G", True), ("1G", False), ("spare", False)])
def test_a_dot_default_that_beats_a_label_is_noted(tmp_path, label, is_noted):
    path = write(tmp_path, f'graph {{ edge [capacity="1G"]; a -- b [label="{label}"] }}')
    assert ("own label" in caveats(path)) == is_noted


def test_two_spellings_of_a_name_are_pointed_out(tmp_path):
    path = write(tmp_path, "from,to\nLON,AMS\nAMS,PAR\nPAR,lon\n")
    assert caveats(path).count("'lon'") == 1 and "'LON' and 'lon' are two" in caveats(path)


@pytest.mark.parametrize(
    ("first", "second", "is_noted"),
    [
        ("St Gallen", "St. Gallen", True),
        ("Genève", "Geneve", True),
        ("core-1", "core_1", True),
        ("10.1.11", "10.11.1", False),
        ("r1-1", "r11", False),
        ("-1", "1", False),
    ],
)
def test_names_that_are_nearly_one_are_noted_and_kept_apart(tmp_path, first, second, is_noted):
    path = write(tmp_path, f"from,to,srlg\nhub,{first},{first}\nhub,{second},{second}\n")
    found = inspected(path)
    assert found["nodes"] == 3 and len(found["srlgs"]) == 2
    for things in ("nodes", "shared-risk groups"):
        assert " ".join(found["notes"]).count(f"two different {things}") == is_noted


@pytest.mark.parametrize("heading", ["capacity", "label"])
@pytest.mark.parametrize(
    ("cell", "is_noted"),
    [
        *((cell, True) for cell in ("10-100 Mbps", "10 to 100Mbps", "1G-10G", "1G or 10G", "<1G")),
        *((cell, False) for cell in ("100 Mbps", "OC-192", "2x10GE", "10GBASE-LR", "STM-64 x 4")),
    ],
)
def test_a_range_of_speeds_is_noted(tmp_path, heading, cell, is_noted):
    path = write(tmp_path, f"from,to,{heading}\na,b,{cell}\n")
    assert (f"one is taken: '{cell}' is" in caveats(path)) == is_noted


def test_demands_find_nodes_that_are_named_like_times(tmp_path):
    demands = write(tmp_path, "from,to,Mbps\n1:01,2:01,8\n", "demands")
    found = inspected(write(tmp_path, "1:01,1:02\n1:02,2:01\n"), demands=demands)
    assert (found["matrices"], found["demand_total"]) == (1, 8)


def test_a_slip_in_json_is_not_blamed_on_another_format(tmp_path):
    text = '{"graph": {"topology": "line"}, "nodes": [], "links": [],}'
    with pytest.raises(anabranch.InputError, match="not valid JSON"):
        raw_of(write(tmp_path, text))
