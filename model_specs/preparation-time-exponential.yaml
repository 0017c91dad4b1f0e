# A variant states only what differs from its base. Mappings merge by key, so the states,
# the transitions and the profit are those of preparation-time.
format: 1
extends: preparation-time   # a built-in name, or a path relative to this file
name: The preparation-time model with exponential laws (case II)
description: >
  The paper's case II: both repairs and the preparation take exponential times, and the revenues
  and costs are smaller.

parameters:
  K0: 15
  K1: 10
  K2: 100
  K3: 50
  K4: 150

clocks:
  partial_repair: exponential(rate=mu1)
  preparation: exponential(rate=eta)
  repair: exponential(rate=mu2)
