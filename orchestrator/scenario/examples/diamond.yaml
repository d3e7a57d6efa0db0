# Four nodes and one flow that should split evenly: Example 1 of Cassandras, Abidi and Towsley.
# A link takes 8 s to send a packet, one arrives every 10 s, and the least mean delay is 26.67 s.
version: 1
warmup: 1000000s
topology:
  defaults: {capacity: 1kbps, delay: 0s}
  links:
    - {a: 1, b: 2, directed: true}
    - {a: 1, b: 3, directed: true, delay: 1ms}   # heard of later, so all traffic starts via node 2
    - {a: 2, b: 3, directed: true}
    - {a: 2, b: 4, directed: true}
    - {a: 3, b: 4, directed: true}
packets:
  size: {exponential: 1000B}
  resample_size: true
  flows:
    - {from: 1, to: 4, rate: 0.1/s}
routing:
  estimator: pa
  step: 1.5e-4
  period: 50000s   # 5,000 packets
  rounds: 60
