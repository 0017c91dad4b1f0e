# The smallest model with a non-regenerative entry, in the graph form.
# Try:  smp chain duplex    smp bounds duplex --mean 2 --sd 1
format: 1
name: Warm standby pair with one repairman
description: >
  One unit works and a like one waits, failing more slowly as it does. A failed unit is repaired at
  once and comes back as new. The system is down while both have failed.
source: >
  A paper on bounds for the mean life of the lightly loaded standby duplex system; our copy lacks its
  title and authors. The default values and the profit are our own.

parameters:
  lambda: 0.1   # failure rate of the working unit
  K: 0.25       # the waiting unit fails at K*lambda: 0 is cold standby, 1 is hot

clocks:
  repair: deterministic(2)   # any law will do: --set "repair=gamma(shape=2, mean=2)"

states:   # name: label. The first state is the initial one.
  both: one works, one waits
  one: one works, one in repair
  none: one in repair, one queued

transitions:
  both -> one: {rate: (1 + K)*lambda, event: visit}   # an event is a name to count
  one -> both: {clock: repair}
  # Both ends of the next arrow use the clock, so the repair under way keeps its age along it.
  one -> none: {rate: lambda}
  # A clock that has fired is drawn afresh: the second repair begins.
  none -> one: {clock: repair}

down: [none]

groups:
  busy: [one, none]   # the repairman is at work

rewards:
  profit: 100*time(up) - 40*time(busy) - 25*count(visit)
