# Long and short packets that keep their size: Example 2 of Cassandras, Abidi and Towsley.
# No formula gives the delay here, but by symmetry node 1 should still split its traffic evenly.
version: 1
warmup: 2500000s
topology:
  defaults: {capacity: 1kbps, delay: 0s}
  links:
    - {a: 1, b: 2, directed: true}
    - {a: 1, b: 3, directed: true, delay: 1ms}   # heard of later, so all traffic starts via node 2
    - {a: 2, b: 3, directed: true}
    - {a: 2, b: 4, directed: true}
    - {a: 3, b: 4, directed: true}
packets:
  size: {mix: {9000bit: 0.8, 900bit: 0.2}}
  flows:
    - {from: 1, to: 4, rate: 0.1/s}
routing:
  estimator: pa
  step: 1.0e-4
  period: 50000s
  rounds: 100
