# Three flows that get in each other's way: Example 3 of Cassandras, Abidi and Towsley.
version: 1
warmup: 2500000s
topology:
  defaults: {capacity: 1kbps, delay: 0s}
  links:
    - {a: 1, b: 2, directed: true}
    - {a: 1, b: 3, directed: true}
    - {a: 2, b: 3, directed: true}
    - {a: 2, b: 4, directed: true}
    - {a: 3, b: 4, directed: true}
packets:
  size: {mix: {9000bit: 0.8, 900bit: 0.2}}
  flows:
    - {from: 1, to: 4, rate: 4/min}
    - {from: 2, to: 4, rate: 4/min}
    - {from: 1, to: 3, rate: 4/min, arrivals: {kind: uniform, spread: 0.2}}   # 12 s to 18 s apart
routing:
  estimator: pa
  step: 1.0e-5
  period: 25000s
  rounds: 200
