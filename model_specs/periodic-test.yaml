# The graph form, with a clock that runs in every state and arrows that lead back to their own state.
# Try:  smp solve periodic-test --set T=4380    smp curve periodic-test --to 30000
format: 1
name: Safety function with a periodic proof test
description: >
  A dangerous failure stays hidden until the next test, and is then repaired. Tests follow the calendar
  and take no time. The long-run unavailability is the average probability of failure on demand.
source: A textbook model. The values are examples.
time_unit: hour

parameters:
  lambda: 2e-5     # rate of hidden failures
  T: 8760          # time between tests
  coverage: 1      # the chance that a test finds a failure, anew at each test
  repair_time: 8

clocks:
  test: deterministic(T)
  repair: exponential(mean=repair_time)

states:   # name: label. The first state is the initial one.
  ok: would work on demand
  hidden: failed, and nobody knows
  found: in repair

transitions:
  ok -> hidden: {rate: lambda}
  ok -> ok: {clock: test, event: tested}   # a clock that has fired is drawn afresh
  # The branches of one clock out of one state have probabilities that sum to 1.
  hidden -> found: {clock: test, probability: coverage, event: tested}
  hidden -> hidden: {clock: test, probability: 1 - coverage, event: tested}
  found -> ok: {clock: repair, event: repaired}
  found -> found: {clock: test}   # keeps the calendar running during a repair

down: [hidden, found]
