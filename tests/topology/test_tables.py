"""Tables as operators and their tools write them. Most hold one network, whose links are RING."""

import random

import pytest
from samples import graph_in, inspected, links_of, raw_of, values, write

import anabranch
from anabranch import InputError

RING = [("lon", "ams", 10e9), ("ams", "fra", 2.5e9), ("fra", "lon", 100e9)]


def table(header, row, footer=""):
    """`row` is a pattern of a link's number `n`, its ends `a` and `b`, and its speed in several
    units."""
    rows = (
        row.format(n=n, a=a, b=b, g=f"{bps / 1e9:g}", m=int(bps / 1e6))
        for n, (a, b, bps) in enumerate(RING, 1)
    )
    return "\n".join(filter(None, [header, *rows, footer])) + "\n"


@pytest.mark.parametrize(
    "text",
    [
        table("Ref,Site A,Site B,Speed", "R{n},{a},{b},{g}G"),
        table("Z-End,A-End,Bandwidth [Mbit/s]", "{b},{a},{m}"),
        table("A Site,A Router,A Port,Z Site,Z Router,Z Port,Gbps", "x,{a},Gi0/1,y,{b},Gi0/2,{g}"),
        table("hostname,interface,neighbor,neighbor_interface,speed", "{a},et1,{b},et2,{m}"),
        table("localDevice,localPort,remoteSysName,remotePortId,ifHighSpeed", "{a},1,{b},2,{m}"),
        table("Device,Port,Device,Port,Line rate", "{a},Eth1,{b},Eth2,{g} Gb/s"),
        table("A End,,Z End,,\nDevice,Port,Device,Port,Speed", "{a},e1,{b},e2,{g}GE"),
        table("Circuit,Start,End,Node 1,Node 2,cap", "C{n},2024-01-0{n},2027-01-0{n},{a},{b},{m}"),
        table("ID,Termination A,Termination B,Device A,Device B,Type", "{n},e1,e2,{a},{b},{g}G"),
        table("Leitung;Von;Anschluss;Nach;Gegenstelle;Speed", "L{n};{a};Eth1;{b};Eth{n};{m}"),
        table("Ref,Ici,Là,Speed", "C{n},{a},{b},{m}", ",,,112500"),
        table("Speed,Ici,Là,Remarque", "{m},{a},{b},fibre"),
        table("#,From,To,Speed", "{n},{a},{b},{m}"),
        table("# Links, May\n# src dst bandwidth", "{a} {b} {m}"),
        table("from,to,speed", "{a}:eth1,{b}:eth2,{m}"),
        table("from,to,speed,unit", "{a},{b},{g},G"),
        table("Speed unit,Speed,from,to", "Gbit/s,{g},{a},{b}"),
        table("from,to,speed\n(name),(name),[Gbit/s]", "{a},{b},{g}"),
        table("from,to,speed", "{a},{b},{m}", "Total,,112500"),
        table("Circuit,from,to,speed", "C{n},{a},{b},{m}", "Grand total (3),,,112500"),
        table("from,to,speed", "{a},{b},{m}", ",,112500"),
        table("from,to,speed (kbps)", '{a},{b},"{m:,},000"'),
        table("from;to;speed", "{a};{b};{m:_}").replace("_", "\N{NO-BREAK SPACE}"),
        "from;to;speed\nlon;ams;10.000\nams;fra;2.500,0\nfra;lon;100.000\n",
        "from\tto\tspeed\nlon\tams\t10'000\nams\tfra\t2,500.0\nfra\tlon\t100,000\n",
        table("```\n| From | To | Speed |\n|---|:--:|---:|", "| {a} | {b} | {g}G |", "```"),
        table(
            "Local Device  Local Intf  Neighbor Name  Port Speed\n------  ----  ----  ---",
            "{a}    Eth 1/{n}      {b}       {g} Gbps",
        ),
        table("", "{a} {b} {g}Gbps"),
        table("", "C{n},{a},Eth1,{b},Eth2,{g}G"),
        table("Speeds in Gbit/s\nfrom,to,speed", "{a},{b},{g}", "Total,-,112.5"),
        table("Switch,Local Intf,Device ID,Capability,Max speed", "{a},Gi0/1,{b},R,{m}"),
        "from,to,speed\nlon,ams,5G+5G\nams,fra,2.5G\nfra,lon,25Gx4\n",
        'from,to,srlg,Gbps\nlon,ams,"1,2",10.000\nams,fra,,2.500\nfra,lon,,100\n',
        table("3 3", "{a}\t{b} {g}Gbps"),
        table("Export of 9 May\n,,\n,Device A,Device B,Speed", ",{a},{b},{m}"),
        "Gbit/s,lon,ams,fra\nlon,,10,100\nams,10,,2.5\nfra,100,2.5,\n",
        ",lon,ams,fra\nlon,-,10G,100G\nams,10G,-,2500M\nfra,100G,2500M,-\n",
        "Capacities in Mbps\n,lon,ams,fra\nlon,,10000,100000\nams,,,2500\nfra,,,\n",
    ],
)
def test_the_ends_and_the_units_are_found(tmp_path, text):
    expected = {pair: bps for a, b, bps in RING for pair in ((a, b), (b, a))}
    assert values(graph_in(write(tmp_path, text)), "capacity_bps") == expected


def test_the_ends_are_found_by_their_values_whatever_the_order_of_the_columns(tmp_path):
    draw = random.Random(1)
    for _ in range(40):
        links = [(f"r{i}", f"r{draw.randrange(i)}") for i in range(1, 9)] + [("r1", "r8")]
        columns = {
            "Hier": [a for a, _ in links],
            "Dort": [b for _, b in links],
            "Stecker": [f"xe-0/0/{draw.randrange(3)}" for _ in links],
            "Buchse": [f"xe-0/0/{draw.randrange(3)}" for _ in links],
            "Fach": [str(draw.randrange(3)) for _ in links],
            "Reihe": [str(draw.randrange(3)) for _ in links],
            "Anbieter": [draw.choice(["Colt", "Zayo"]) for _ in links],
        }
        order = draw.sample(list(columns), len(columns))
        rows = [order, *zip(*(columns[name] for name in order), strict=True)]
        graph = graph_in(write(tmp_path, "\n".join(map(",".join, rows))))
        assert set(map(frozenset, graph.edges)) == set(map(frozenset, links))


@pytest.mark.parametrize(
    "text",
    [
        "Knoten,Nachbar\na,b\nb,c\nc,a\n",
        "%%MatrixMarket matrix coordinate real symmetric\n% x\n3 3 3\n2 1 1\n3 1 1\n3 2 1\n",
        "3\n0 1 1\n1 0 1\n1 1 0\n",
        "host1,host2,host3\n0,1,1\n1,0,1\n1,1,0\n",
        "My network\na\tb\nb\tc\nc\ta\n",
    ],
)
def test_what_stands_above_the_links_is_not_a_link(tmp_path, text):
    found = inspected(write(tmp_path, text))
    assert (found["nodes"], found["directed_node_pairs"]) == (3, 6)


def test_an_amount_of_data_is_not_a_rate(tmp_path):
    demands = write(tmp_path, "from,to,volume (GB)\na,b,5\n", "demands")
    assert "scaled" in " ".join(inspected(write(tmp_path, "a,b\n"), demands=demands)["caveats"])


def test_unclear_ends_are_refused_and_can_be_named(tmp_path):
    path = write(tmp_path, "Ort,Gerät,Ziel,Partner,Tempo (Gbps),Preis\nx,a,y,b,4,7\ny,b,x,c,8,9\n")
    with pytest.raises(InputError, match=r"unclear.*'Ort', 'Gerät'.*'Preis'.*topology\.columns"):
        inspected(path)
    columns = {"from": "gerät", "to": "Partner", "capacity": "Tempo (Gbps)", "weight": "Preis"}
    found = [(a, b, e.capacity, e.weight) for a, b, e in links_of(path, columns=columns)]
    assert found == [("a", "b", 4e9, 7), ("b", "c", 8e9, 9)]
    for key in ("to", "delay"):
        with pytest.raises(InputError, match=rf"columns\.{key}\)\. Did you mean 'Preis'"):
            inspected(path, columns=columns | {key: "Prais"})
    path = write(tmp_path, "7 a b 3 50\n8 b c 4 60\n9 c a 4 60\n")
    assert graph_in(path, columns={"from": 2, "to": 3, "weight": 5})["a"]["b"]["weight"] == 50


@pytest.mark.parametrize(
    "text",
    [
        "hello world\n",
        "Dear all,\nthe link to York is down again.\nIt's \"not our fault, they say.\nBest, Ann\n",
        "name,city,age\nAnn,Leeds,31\nBob,York,45\nCy,Leeds,28\n",
        "name,age\nAnn,31\nBob,45\nCy,31\n",
        "Ann 31\nBob 45\nCy 31\n",
        "width 1\nheight 1\n",
        "0.1 5.3\n0.2 5.3\n0.3 5.4\n",
        "2024-01-01,5\n2024-01-02,5\n2024-01-03,5\n",
        "127.0.0.1 localhost\n10.0.0.1 gateway\n10.0.0.2 printer\n",
        "x = 1\ny = 1\nz = 2\n",
        "1 -> 2\n2 -> 3\n",
        "hostname r1\n!\ninterface Gi0/1\n ip address 10.0.0.1 255.255.255.0\n no shutdown\n!\n",
        "import os\n\ndef main():\n    print(os.name)\n    return 0\n",
        "[core]\nname = a\n[edge]\nname = b\n",
        "services:\n  web:\n    image: nginx\n",
        '[{"x": 1}, {"x": 2}]',
        '<?xml version="1.0"?><network><routers/></network>',
        "r1 eth0\nr2 eth0\nr1 eth1\n",
        "0 1 2 3\n1 2\n2 3\n3\n",
        "Device ID,Local Intf,Hold-time,Capability\ns1,Eth1,120,R\ns2,Eth2,120,R\ns2,Eth3,120,R\n",
        "one\ntwo\nthree\n",
        "from,to,Mbps\n9:00,9:15,5\n9:15,9:30,7\n",
        "start,end\n9:13,9:47\n9:47,10:31\n",
        "9:13,9:47\n10:02,10:31\n",
        "9:01,5\n9:02,5\n9:03,5\n",
        "1,10\n2,20\n3,30\n",
        "x,y\n1,2\n3,4\n",
        "customer,city,bandwidth\nAnn,Leeds,10\nBob,York,10\n",
    ],
)
def test_other_text_is_not_a_network(tmp_path, text):
    with pytest.raises(InputError, match="is not a known format"):
        inspected(write(tmp_path, text))


def test_names_loss_groups_and_other_values(tmp_path):
    text = "CID,a,z,Packet loss (%),SRLGs,RTT (ms),IS-IS metric,Status\n"
    text += "x,p,q,2,duct 1; bridge,8,30,active\nx,q,r,0.5%,101 102,,40,planned\n"
    path = write(tmp_path, text)
    assert [(e.name, e.loss, e.srlg, e.delay, e.weight) for _, _, e in links_of(path)] == [
        ("x", 0.02, ("duct 1", "bridge"), 0.004, 30),
        ("x#2", 0.005, ("101", "102"), None, 40),
    ]
    assert "'planned' on 1 link" in " ".join(inspected(path)["caveats"])
    path = write(tmp_path, "from,to,loss,rate,owner\np,q,0.25,$500,us\nq,r,21.5,$900,us\n")
    assert [(e.loss, e.capacity) for _, _, e in links_of(path)] == [(None, None)] * 2
    for heading in ("'loss' is not used", "'rate' are not used", "not used: 'owner'"):
        assert heading in " ".join(inspected(path)["caveats"])


LLDP = "local_device,local_port,remote_device,remote_port\n"


@pytest.mark.parametrize(
    ("text", "backs"),
    [
        ("from,to\na,b\nb,a\nb,c\n", [1, 0, None]),
        ("from,to\na,b\nb,a\nb,c\nc,d\nd,e\n", [None] * 5),
        ("from,to,speed\na,b,1\na,b,9\nb,a,9\nb,a,1\n", [3, 2, 1, 0]),
        ("from,to,speed\na,b,1\na,b,9\nb,a,9\n", [None, 2, 1]),
        ("circuit,from,to\nC1,a,b\nC2,b,a\nC3,b,c\n", [None] * 3),
        ("circuit,from,to\nC1,a,b\nC2,b,c\nC3,c,d\nC4,d,e\nC1,b,a\n", [4, None, None, None, 0]),
        (
            LLDP + "a,Gi0/1,b,Gi0/2\na,Gi0/3,b,Gi0/4\nb,Gi0/4,a.net,GigabitEthernet0/3\n",
            [None, 2, 1],
        ),
        (LLDP + "a,e1,b,e1\nb,e2,a,e2\n", [None, None]),
        (LLDP + "a,e1,b,e1\na,e1,b,e1\n", [None]),
        (
            LLDP + "a,e1,b,uplink\na,e2,c,x\na,e3,d,x\na,e4,e,x\nb,e1,a,x\n",
            [4, None, None, None, 0],
        ),
        (
            "graph [ node [ id 0 ] node [ id 1 ] "
            "edge [ source 0 target 1 ] edge [ source 1 target 0 ] ]",
            [1, 0],
        ),
        (
            "digraph { a -> b [name=x]; a -> b [name=y]; b -> a [name=y]; b -> c }",
            [None, 2, 1, None],
        ),
    ],
)
def test_directions_are_told_from_parallel_links(tmp_path, text, backs):
    assert [edge.back for edge in raw_of(write(tmp_path, text)).edges] == backs


def test_an_entry_with_no_mirror_can_be_one_way(tmp_path):
    path = write(tmp_path, "from,to\na,b\nb,a\nb,c\n")
    assert len(graph_in(path, directed=True).edges) == 3 < len(graph_in(path).edges)
    assert "both directions" not in " ".join(inspected(path, directed=True)["notes"])


def test_a_missing_entry_changes_no_other_link(tmp_path):
    draw = random.Random(2)
    for _ in range(30):
        pairs = {(draw.randrange(node), node) for node in [*range(1, 7)] * 2}
        arcs = {
            (f"r{a}", f"r{b}"): draw.randint(1, 9) for p in sorted(pairs) for a, b in (p, p[::-1])
        }
        rows = draw.sample(list(arcs), len(arcs))
        a, b = rows.pop()
        text = "from,to,bw\n" + "".join(f"{x},{y},{arcs[x, y]}bps\n" for x, y in rows)
        found = values(graph_in(write(tmp_path, text)), "capacity_bps")
        assert found == arcs | {(a, b): arcs[b, a]}


ONE = [[0, 8, 0], [0, 0, 2000], [0, 0, 0]]
TWO = [ONE, [[0, 0, 0], [4, 0, 0], [0, 0, 0]]]


@pytest.mark.parametrize(
    ("text", "mbps"),
    [
        ("Ingress,Egress,Peak traffic (Mbit/s)\nlon,ams,8\nams,fra,2000\nTotal,,2008\n", ONE),
        ("A End,Z End,Mbps\nlon,ams,8\nams,fra,2 Gbps\n", ONE),
        ("from,to,bandwidth,unit\nlon,ams,8,Mbps\nams,fra,2,Gbps\n", ONE),
        ('from,to,demand\n,,Mbps\nlon,ams,8\nams,fra,"2,000"\n', ONE),
        ("Busy hour, in Mbit/s\nfrom,to,demand\nlon,ams,8\nams,fra,2000\n", ONE),
        ("lon ams 8M\nams fra 2G\n", ONE),
        ("Quelle,Ziel,Menge [MB/s]\nlon,ams,1\nams,fra,250\n", ONE),
        (
            "From \\ To (Mbps),lon,ams,fra,Total\nlon,,8,,8\nams,,,2000,2000\nfra,,,,0\n"
            "Total,0,8,2000,2008\n",
            ONE,
        ),
        (",lon,ams,fra\n,Mbps,Mbps,Mbps\nlon,0,8,0\nams,0,0,2000\nfra,0,0,0\n", ONE),
        (",lon,ams,fra\nlon,0,8 Mbps,0\nams,0,0,2 Gbps\nfra,0,0,0\n", ONE),
        (
            "date,hour,src,dst,Mbps\n2024-05-02,0,ams,lon,4\n2024-05-01,23,lon,ams,8\n2024-05-01,23,ams,fra,2000\n",
            TWO,
        ),
        ("when,src,dst,Mbps\n23:00,lon,ams,8\n23:00,ams,fra,2000\n00:00,ams,lon,4\n", TWO),
        ("# Mbps\nfrom,to,08:00,09:00\nlon,ams,8,0\nams,fra,2000,0\nams,lon,0,4\n", TWO),
        ("Mbps,ams-lon,ams-fra,lon-ams\n0,0,2000,8\n1,4,0,0\n", TWO),
        ("# Mbps\n0 8 0 0 0 2000 0 0 0\n0 0 0 4 0 0 0 0 0\n", TWO),
        ("# Mbps\n08:00,8,0,0,2000,0,0\n09:00,0,0,4,0,0,0\n", TWO),
    ],
)
def test_demands_keep_their_units_and_times(tmp_path, text, mbps):
    network = write(tmp_path, table("from,to,speed", "{a},{b},{m}"), "ring.csv")
    keys = {"packets.size": "1000000bit"}
    scenario = anabranch.load(network, demands=write(tmp_path, text), overrides=keys)
    assert scenario.traffic_matrix().round(9).tolist() == mbps


def test_matrices_in_different_units_make_one_series(tmp_path):
    network = write(tmp_path, "from,to\na,b\n")
    files = [write(tmp_path, f"from,to,{unit}\na,b,2\n", unit) for unit in ("Mbps", "kbps")]
    assert anabranch.load(network, demands=files).traffic_matrix()[:, 0, 1].tolist() == [250, 0.25]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,speed,speed unit\na,b,1,furlongs\n", "line 2: speed: 'furlongs' is not a unit"),
        ('from,to,speed\na,b,"1,500"\nb,c,2\n', "decimals or for thousands"),
        ("from;to;speed;delay\na;b;1.500;0,5\nb;c;2;0.25\n", "decimals or for thousands"),
        (",a,b,c\na,0,1G,5\nb,1G,0,5\nc,5,5,0\n", "some cells have a unit"),
        (",a,b,c\na,0,1G,5ms\nb,1G,0,0\nc,5ms,0,0\n", "'5ms' is not in Gbps"),
        ("0 1 10 5 7\n1 2 10 5 7\n", "needs a header"),
        ("from,to,speed\na,b,1\nb,n/a,2\n", "line 3: an end is missing"),
        ("from,to,speed\na,,\nb,c,2\n", "line 2: an end is missing"),
        ("from,to,speed\na,b,1\nc,,2\n", "line 3: an end is missing"),
    ],
)
def test_what_is_ambiguous_is_not_guessed(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        inspected(write(tmp_path, text))
