# Long bursts cross the northern route. Its load looks low, so the M/M/1 formula sends traffic into them.
# Compare: anabranch run bursts --set routing.estimator=mm1
version: 1
duration: 1000s
warmup: 300s
topology:
  defaults: {capacity: 8Mbps, delay: 1ms, buffer: 1000}
  links:
    - {a: west, b: north, capacity: 1Gbps, directed: true}
    - {a: west, b: south, capacity: 1Gbps, directed: true}
    - {a: north, b: east, directed: true}
    - {a: south, b: east, directed: true}
packets:
  size: {exponential: 1000B}
  flows:
    - {from: west, to: east, rate: 500/s}
    - {from: north, to: east, rate: 200/s, arrivals: {kind: on-off, on: 2s, off: 6s}}
    - {from: south, to: east, rate: 300/s, arrivals: constant}
routing:
  period: 10s
