# The graph form, with a clock that is dropped: entering a state that does not use it ends it.
# Try:  smp chain priority-unit
format: 1
name: A priority unit and an ordinary unit in cold standby
description: >
  The priority unit works whenever it can, and the ordinary one only stands in for it. The one repairman
  leaves the ordinary unit as soon as the priority unit fails, and later begins that repair again.
source: A textbook model. The values are examples.
time_unit: hour

parameters:
  lambda1: 0.005   # failure rate of the priority unit
  lambda2: 0.02    # and of the ordinary unit, while it works

clocks:
  priority_repair: gamma(shape=3, mean=6)
  ordinary_repair: lognormal(mean=10, sd=5)

states:   # name: label. The first state is the initial one.
  both: priority works, ordinary waits
  standing_in: priority in repair, ordinary works
  none: priority in repair, ordinary failed
  no_spare: priority works, ordinary in repair

transitions:
  both -> standing_in: {rate: lambda1}
  standing_in -> both: {clock: priority_repair}
  # Both ends use priority_repair, so it keeps its age.
  standing_in -> none: {rate: lambda2}
  none -> no_spare: {clock: priority_repair}
  no_spare -> both: {clock: ordinary_repair}
  # The target does not use ordinary_repair, so the work done on it is lost.
  no_spare -> none: {rate: lambda1, event: interruption}

down: [none]

groups:
  on_priority: [both, no_spare]
  on_ordinary: [standing_in]
  busy: [standing_in, none, no_spare]

rewards:
  profit: 100*time(on_priority) + 70*time(on_ordinary) - 40*time(busy)
