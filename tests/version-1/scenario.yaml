version: 1
name: together
seed: 1
duration: 40s
warmup: 4s
routing:
  protocol: gallager
  estimator: pa
  step: auto
  unused_links: idle
  period: 2s
  hello: 500ms
  destinations: all
topology:
  nodes:
    - w1
    - w2
    - w3
    - e1
    - e2
    - e3
  links:
    - {a: w1, b: w2, capacity: 10Mbps, delay: 1ms, buffer: 1000, weight: 1.0, cell_buffer: 100000}
    - {a: w1, b: w3, capacity: 10Mbps, delay: 1ms, buffer: 1000, weight: 1.0, cell_buffer: 100000}
    - {a: w2, b: w3, capacity: 10Mbps, delay: 1ms, buffer: 1000, weight: 1.0, cell_buffer: 100000}
    - {a: w2, b: e2, capacity: 10Mbps, delay: 1ms, buffer: 1000, weight: 1.0, cell_buffer: 100000}
    - {a: w3, b: e3, capacity: 10Mbps, delay: 1ms, buffer: 1000, weight: 1.0, cell_buffer: 100000}
    - {a: e1, b: e2, capacity: 10Mbps, delay: 1ms, buffer: 1000, weight: 1.0, cell_buffer: 100000}
    - {a: e1, b: e3, capacity: 10Mbps, delay: 1ms, buffer: 1000, weight: 1.0, cell_buffer: 100000}
    - {a: e2, b: e3, capacity: 10Mbps, delay: 1ms, buffer: 1000, weight: 1.0, cell_buffer: 100000}
  clusters: {west: [w1, w2, w3], east: [e1, e2, e3]}
packets:
  size: {exponential: 1000B}
  resample_size: true
  flows:
    - {from: w1, to: e1, rate: 500/s}
    - {from: e2, to: w3, rate: 375/s}
faults:
  - {at: 11s, kind: link-down, link: [w2, e2]}
  - {at: 17s, kind: link-up, link: [w2, e2]}
  - {at: 23s, kind: node-crash, node: e3}
  - {at: 29s, kind: node-restart, node: e3}
channels:
  cell: 100B
  frames:
    - 5ms
    - 10ms
    - 20ms
    - 50ms
    - 100ms
  placement: random
  discipline: hrr
  routes: 3
  piece: 1500B
  requests:
    - {name: control, from: w1, to: e1, source: greedy, x_min: 2ms, x_ave: 20ms, interval: 500ms, max_delay: 300ms, start: 0s}
calls:
  routing: hierarchical
  link_state: probe
  max_routes: 8
  duplex: true
  crankback: false
  border_shares: inverse
  cluster_routing: {west: fixed, east: fixed}
  advertise_period: 500ms
  advertise_change: 0.25
  classes: {video: {bandwidth: 500kbps, holding: 1s, reserve: 5Mbps}}
  demands:
    - {from: w1, to: w2, class: video, rate: 0.8/s}
    - {from: w1, to: w3, class: video, rate: 0.8/s}
    - {from: w1, to: e1, class: video, rate: 0.8/s}
    - {from: w1, to: e2, class: video, rate: 0.8/s}
    - {from: w1, to: e3, class: video, rate: 0.8/s}
    - {from: w2, to: w3, class: video, rate: 0.8/s}
    - {from: w2, to: e1, class: video, rate: 0.8/s}
    - {from: w2, to: e2, class: video, rate: 0.8/s}
    - {from: w2, to: e3, class: video, rate: 0.8/s}
    - {from: w3, to: e1, class: video, rate: 0.8/s}
    - {from: w3, to: e2, class: video, rate: 0.8/s}
    - {from: w3, to: e3, class: video, rate: 0.8/s}
    - {from: e1, to: e2, class: video, rate: 0.8/s}
    - {from: e1, to: e3, class: video, rate: 0.8/s}
    - {from: e2, to: e3, class: video, rate: 0.8/s}
