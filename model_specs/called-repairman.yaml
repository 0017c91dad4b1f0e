# The graph form, with two clocks that follow one another and events that have a price.
# Try:  smp solve called-repairman --set "travel=deterministic(24)"
format: 1
name: Cold standby pair whose repairman must be called
description: >
  Two like units, one working and one in cold standby. The repairman is called at a failure, takes a
  while to come, and leaves when nothing is left to repair.
source: A textbook model. The values are examples.
time_unit: hour

parameters:
  lambda: 0.01    # failure rate of the working unit
  revenue: 100    # per hour of up time
  wage: 40        # per hour of repair
  call_fee: 150

clocks:
  travel: uniform(2, 6)
  repair: weibull(shape=2, mean=5)

states:   # name: label. The first state is the initial one.
  both: one works, one waits
  one_called: one works, repairman on his way
  none_called: both failed, repairman on his way
  one: one works, one in repair
  none: one in repair, one queued

transitions:
  both -> one_called: {rate: lambda, event: call}
  # A clock keeps its age between states that use it, so a second failure delays neither of them.
  one_called -> none_called: {rate: lambda}
  one -> none: {rate: lambda}
  one_called -> one: {clock: travel}
  none_called -> none: {clock: travel}
  one -> both: {clock: repair, event: repaired}
  none -> one: {clock: repair, event: repaired}

down: [none_called, none]

groups:
  waiting: [one_called, none_called]
  busy: [one, none]

rewards:
  profit: revenue*time(up) - wage*time(busy) - call_fee*count(call)
