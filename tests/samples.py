"""One small network in every format: Oslo - Bodø - Bergen, with weights 2 and 3 where they fit."""

from anabranch.orchestrator.api.inspection import inspect
from anabranch.orchestrator.families.registry import FAMILIES
from anabranch.orchestrator.inputs.document import Document
from anabranch.orchestrator.inputs.fields import check
from anabranch.orchestrator.scenario.loading import open_document
from anabranch.orchestrator.scenario.network.importing import import_raw
from anabranch.orchestrator.scenario.network.section import resolve_network
from anabranch.orchestrator.scenario.schema import Scenario
from anabranch.orchestrator.topology.objects import graph_of

SAMPLES = {
    "GraphML": """\
<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="l" for="node" attr.name="label"/>
  <key id="w" for="edge" attr.name="weight"><default>3</default></key>
  <graph edgedefault="undirected">
    <edge source="0" target="1"><data key="w">2</data></edge>
    <node id="0"><data key="l">Oslo</data></node>
    <node id="1"><data key="l">Bodø</data></node>
    <node id="2"><data key="l">Bergen</data></node>
    <edge source="1" target="2"/>
  </graph>
</graphml>
""",
    "GML": """\
# a comment
graph [
  node [ id 0 label "Oslo" ]
  node [ id 1 label "Bod&#248;" ]
  node [ id 2 label "Bergen" ]
  edge [ source 0 target 1 weight 2 ]
  edge [ source 1 target 2 weight 3.0 ]
]
""",
    "SNDlib native": """\
?SNDlib native format; type: network; version: 1.0
META (
  origin = somewhere (in the north
)
NODES (
  Oslo
  Bodø
  Bergen
)
LINKS (
  L0 ( Oslo Bodø ) 0.00 0.00 2 0.00 ( 155.00 1.00 )
  L1 ( Bodø Bergen ) 0.00 0.00 3 0.00 ( )
)
DEMANDS (
  D0 ( Oslo Bergen ) 2 2.5 UNLIMITED
)
ADMISSIBLE_PATHS (
  D0 (
    P_0 ( L0 L1 )
  )
)
""",
    "SNDlib XML": """\
<network xmlns="http://sndlib.zib.de/network"><networkStructure>
<nodes><node id="Oslo"/><node id="Bodø"/><node id="Bergen"/></nodes>
<links>
<link id="0"><source>Oslo</source><target>Bodø</target><routingCost>2</routingCost></link>
<link id="1"><source>Bodø</source><target>Bergen</target><routingCost>3</routingCost></link>
</links></networkStructure>
<demands><demand><source>Oslo</source><target>Bergen</target>
<demandValue> 5 </demandValue></demand></demands>
</network>
""",
    "REPETITA": """\
NODES 3
label x y
Oslo 10.7 59.9
Bodø 14.4 67.3
Bergen 5.3 60.4

EDGES 4
label src dest weight bw delay
e0 0 1 2 100000 1000
e1 1 0 2 100000 1000
e2 1 2 3 100000 1000
e3 2 1 3 100000 1000
""",
    "Rocketfuel": """\
Oslo,+NO1 Bodø,+NO2 2
Bodø,+NO2 Oslo,+NO1 2
Bodø,+NO2 Bergen,+NO3 3
Bergen,+NO3 Bodø,+NO2 3
""",
    "Containerlab": """\
name: north
topology:
  nodes:
    Oslo: {kind: linux}
    Bodø:
    Bergen: {kind: linux}
  links:
    - endpoints: ["Oslo:eth1", "Bodø:eth1"]
    - type: veth
      endpoints: [{node: Bodø, interface: eth2}, {node: Bergen, interface: eth1}]
""",
    "node-link JSON": """\
{"directed": false, "graph": {"topology": "line"},
 "nodes": [{"id": "Oslo"}, {"id": "Bodø"}, {"id": "Bergen"}],
 "links": [
  {"source": "Oslo", "target": "Bodø", "weight": 2},
  {"source": "Bodø", "target": "Bergen", "weight": 3}]}
""",
    "Graphviz DOT": 'graph north {\n  Oslo -- "Bodø" [weight=2];\n  Bodø -- Bergen [weight=3]\n}\n',
    "networkx edge list": "Oslo Bodø {'weight': 2}\nBodø Bergen {'weight': 3.0}\n",
    "netlab": """\
module: [ospf]
nodes: [Oslo, Bodø, Bergen]
links:
- {Oslo: , Bodø: , ospf.cost: 2}
- {interfaces: [Bodø, Bergen], ospf: {cost: 3}}
""",
    "Kathará": 'LAB_NAME="north"\nOslo[0]="A"\nBodø[0]="A"\nBodø[1]="B"\nBergen[0]="B"\n',
    "Rocketfuel map": """\
1 @Oslo,+NO + bb (1) -> <2> =a.example.net r0
2 @Bodø,+NO bb (2) -> <1> <3> =b.example.net r0
3 @Bergen,+NO (1) -> <2> =c.example.net r0
""",
    "CSV edge list": "source,destination,cost\nOslo,Bodø,2\nBodø,Bergen,3\n",
    "CSV cost matrix": ",Oslo,Bodø,Bergen\nOslo,0,2,9999\nBodø,2,0,3\nBergen,9999,3,0\n",
}


def write(folder, content, name="network"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def _opened(source, keys) -> Document:
    dotted = {f"topology.{key.replace('__', '.')}": value for key, value in keys.items()}
    return open_document(source, dotted)[0]


def inspected(source, **keys):
    """Keys of `topology` are written with `__` for the dot."""
    return inspect(_opened(source, keys), FAMILIES)


def graph_in(source, **keys):
    """The network alone, without the work of finding its traffic."""
    document = _opened(source, keys)
    network, raw = resolve_network(document, check(document, Scenario).topology)
    return graph_of(network, raw.positions)


def raw_of(source, **keys):
    """As its reader leaves it."""
    document = _opened(source, keys)
    return import_raw(document, check(document, Scenario).topology)


def links_of(source, **keys):
    raw = raw_of(source, **keys)
    return [(raw.names[edge.a], raw.names[edge.b], edge) for edge in raw.edges]


def values(graph, key):
    return {(a, b): value for a, b, value in graph.edges(data=key)}
