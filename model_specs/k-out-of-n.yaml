# The rule form, with rates that depend on the state and a failure that branches.
# Try:  smp sweep k-out-of-n --vary n=3,4,5,6 --vary repairmen=1,2 --measure unavailability
format: 1
name: k out of n units, with warm spares, several repairmen and an imperfect switch
description: >
  Of n like units, k work and the rest wait. When a working unit fails, a switch brings in a spare; if
  the switch fails, the system is down until that is done by hand. Nothing fails while the system is
  down, and repairs go on.
source: A textbook model. The values are examples.
time_unit: hour

parameters:
  n: 5
  k: 3
  repairmen: 2
  lambda: 0.002   # failure rate of a working unit
  K: 0.25         # a spare fails at K*lambda: 0 is cold standby, 1 is hot
  mu: 0.05        # each repairman's rate of repair
  c: 0.99         # the chance that the switch works

clocks:
  manual_switch: uniform(0.5, 1.5)

variables:
  failed: {max: n - k + 1}
  stuck: {max: 1}   # 1 while a spare waits to be switched in by hand

rules:
  failure:
    when: up   # up, down and the groups may be used as conditions
    rate: k*lambda
    probability: c if failed < n - k else 1   # multiplies the rate; with no spare left, nothing is switched
    then: {failed: failed + 1}
  switch_failure:
    when: up and failed < n - k
    rate: k*lambda
    probability: 1 - c
    then: {failed: failed + 1, stuck: 1}
  switched_by_hand:
    when: stuck
    clock: manual_switch
    then: {stuck: 0}
  spare_failure:
    when: up and failed < n - k
    rate: (n - k - failed)*K*lambda
    then: {failed: failed + 1}
  # Repairs that run side by side are exponential here, so one rate stands for them all.
  repaired:
    when: failed > 0
    rate: min(failed, repairmen)*mu
    then: {failed: failed - 1}

down: stuck or failed > n - k

groups:
  all_busy: failed >= repairmen

rewards:
  repairmen_at_work: time(min(failed, repairmen))   # time(...) takes any expression of the variables
