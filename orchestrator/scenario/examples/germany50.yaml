# Minimum-delay routing on SNDlib's 50-node German backbone, with its 662 demands.
version: 1
topology:
  import: sndlib/germany50
  defaults: {capacity: 100Mbps}
packets:
  size: {exponential: 1000B}
  resample_size: true   # a new size at each hop, as the model of the optimum assumes
  load: 0.7             # the best routing's busiest link is 70% used
routing:
  protocol: gallager
  estimator: per-class
  step: auto
  period: 800ms
  rounds: 40
