# A link slows, fails and is repaired: a reconstruction of Example 4 of Cassandras, Abidi and Towsley.
# The paper's drawing is lost. This network fits its text, but the figures are not the paper's.
version: 1
topology:
  defaults: {delay: 0s}
  links:
    - {a: 1, b: 2, capacity: 56kbps}
    - {a: 1, b: 3, capacity: 56kbps}
    - {a: 2, b: 3, capacity: 72kbps}
    - {a: 2, b: 4, capacity: 9.6kbps}
    - {a: 2, b: 6, capacity: 9.6kbps}
    - {a: 3, b: 4, capacity: 72kbps}
    - {a: 3, b: 6, capacity: 9.6kbps}
    - {a: 4, b: 5, capacity: 72kbps}
    - {a: 5, b: 6, capacity: 56kbps}
packets:
  size: {mix: {1024bit: 0.8, 128bit: 0.2}}
  flows:
    - {from: 1, to: 5, rate: 20/s}
routing:
  estimator: pa
  period: 250s   # 5,000 packets
  rounds: 190
faults:   # after rounds 83, 120 and 155
  - {at: 20750s, kind: link-set, link: [1, 3], capacity: 24kbps}
  - {at: 30000s, kind: link-down, link: [1, 3]}
  - {at: 38750s, kind: link-up, link: [1, 3], capacity: 56kbps}
