# Hierarchical call routing on 21 nodes in 3 clusters.
# A reconstruction: the size and the links between clusters are those that Liu and Baras (2000)
# print, and the rest is made up to fit. A `rate` of 180/s is about their nominal load.
version: 1
duration: 15s
warmup: 5s
topology:
  defaults: {delay: 0.1ms}
  links:
    - {a: 1.1.1, b: 1.1.5, capacity: 100Mbps}
    - {a: 1.1.4, b: 1.1.6, capacity: 140Mbps}
    - {a: 1.1.5, b: 1.1.6, capacity: 140Mbps}
    - {a: 1.1.2, b: 1.1.7, capacity: 120Mbps}
    - {a: 1.1.1, b: 1.1.3, capacity: 150Mbps}
    - {a: 1.1.3, b: 1.1.4, capacity: 110Mbps}
    - {a: 1.1.2, b: 1.1.3, capacity: 150Mbps}
    - {a: 1.1.6, b: 1.1.7, capacity: 160Mbps}
    - {a: 1.2.2, b: 1.2.4, capacity: 100Mbps}
    - {a: 1.2.1, b: 1.2.2, capacity: 160Mbps}
    - {a: 1.2.1, b: 1.2.3, capacity: 160Mbps}
    - {a: 1.2.3, b: 1.2.5, capacity: 110Mbps}
    - {a: 1.2.4, b: 1.2.5, capacity: 80Mbps}
    - {a: 1.2.5, b: 1.2.6, capacity: 80Mbps}
    - {a: 1.2.1, b: 1.2.6, capacity: 130Mbps}
    - {a: 1.3.3, b: 1.3.5, capacity: 140Mbps}
    - {a: 1.3.1, b: 1.3.2, capacity: 90Mbps}
    - {a: 1.3.1, b: 1.3.4, capacity: 100Mbps}
    - {a: 1.3.2, b: 1.3.5, capacity: 110Mbps}
    - {a: 1.3.2, b: 1.3.6, capacity: 110Mbps}
    - {a: 1.3.4, b: 1.3.7, capacity: 80Mbps}
    - {a: 1.3.5, b: 1.3.6, capacity: 140Mbps}
    - {a: 1.3.6, b: 1.3.8, capacity: 140Mbps}
    - {a: 1.3.7, b: 1.3.8, capacity: 150Mbps}
    - {a: 1.3.3, b: 1.3.4, capacity: 80Mbps}
    - {a: 1.1.1, b: 1.2.1, capacity: 130Mbps}
    - {a: 1.1.2, b: 1.2.6, capacity: 160Mbps}
    - {a: 1.1.5, b: 1.3.1, capacity: 150Mbps}
    - {a: 1.1.6, b: 1.3.2, capacity: 90Mbps}
    - {a: 1.2.2, b: 1.3.1, capacity: 130Mbps}
  clusters:
    1.1: [1.1.1, 1.1.2, 1.1.3, 1.1.4, 1.1.5, 1.1.6, 1.1.7]
    1.2: [1.2.1, 1.2.2, 1.2.3, 1.2.4, 1.2.5, 1.2.6]
    1.3: [1.3.1, 1.3.2, 1.3.3, 1.3.4, 1.3.5, 1.3.6, 1.3.7, 1.3.8]
calls:
  routing: hierarchical
  duplex: false
  classes: {call: {bandwidth: 1Mbps, holding: 1s}}
  rate: 1800/s
