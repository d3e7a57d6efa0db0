# Real BIRD routers loop for a second after a link fails. It needs BIRD 2; try frr-ospf and gallager too.
version: 1
duration: 20s
topology:
  defaults: {capacity: 1Gbps, delay: 2ms, weight: 1}
  links:
    - {a: west, b: north}
    - {a: north, b: east}
    - {a: west, b: bay}
    - {a: bay, b: south, weight: 2}
    - {a: south, b: cape}
    - {a: cape, b: east}
packets:
  size: {exponential: 1000B}
  resample_size: true
  flows:
    - {from: west, to: east, rate: 1000/s}
    - {from: east, to: west, rate: 1000/s}
routing:
  protocol: bird-ospf
  period: 1s
faults:
  - {at: 5s, kind: link-down, link: [north, east]}
