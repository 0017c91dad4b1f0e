# The rule form, with laws that depend on the state. A life and a repair always begin at the same
# switch-over, so the model is solved exactly whatever their laws.
format: 1
name: Warm standby pair whose repair facility changes with every repair
description: >
  Two units take turns on line. One that fails there goes to a facility that can make 2k repairs, k for
  each unit, and is then lost or replaced. A waiting unit may fail too, and is mended elsewhere. The
  defaults are those behind the paper's table 1, in which the j-th repair of a unit has the rate 40 j.
source: >
  K. Shankar Bhat and M. K. Simon, Reliability: Theory & Applications 19, no. 2 (78), 2024.

parameters:
  lambda: 0.95   # failure rate on line
  mu: 40         # rate of a unit's first repair
  alpha: 10      # failure rate in standby
  beta: 40       # rate of mending a failure in standby
  k: 17
  replace: 0     # 1: a new facility takes over after 2k repairs

# A law may use the variables. The unit on line is `unit`, the one in repair is 3 - unit, and that is
# its repair number j = ceil(stage/2). For unlike units, and for a law of its own for each j:
#   life: weibull(shape=2, mean=1) if unit == 1 else gamma(shape=3, mean=1.2)
#   repair: uniform(0, 0.02*ceil(stage/2)) if unit == 2 else deterministic(0.03*ceil(stage/2))
#   repair: "[deterministic(0.02), uniform(0, 0.1), exponential(mean=0.2)][ceil(stage/2)]"   (k <= 3)
clocks:
  life: exponential(rate=lambda)
  repair: exponential(rate=mu*ceil(stage/2))

variables:
  stage: {max: 2*k}              # the repairs that this facility has begun
  unit: {min: 1, max: 2}         # the unit that is on line, or was last
  online: {max: 1, initial: 1}   # 0 while the system is down
  spare: {values: [ready, standby_failed, in_repair, scrapped]}   # the other unit; starts as ready

rules:
  swap:
    when: online and spare == ready
    clock: life
    then: &switch_over   # a YAML anchor, used twice more below
      online: 1
      unit: 3 - unit
      stage: stage + 1 if stage < 2*k else 1 if replace else stage
      spare: in_repair if stage < 2*k or replace else scrapped
  repaired:
    when: online and spare == in_repair
    clock: repair
    then: {spare: ready}
  standby_failure:
    when: online and spare == ready
    rate: alpha
    then: {spare: standby_failed}
  standby_repaired:
    when: online and spare == standby_failed
    rate: beta
    then: {spare: ready}
  # With no spare at hand the system is down, and the failed unit waits until the other is back.
  outage:
    when: online and spare != ready
    clock: life
    then: {online: 0}
  restart_after_repair:
    when: not online and spare == in_repair
    clock: repair
    then: *switch_over
  restart_after_standby_repair:
    when: not online and spare == standby_failed
    rate: beta
    then: *switch_over

down: not online
