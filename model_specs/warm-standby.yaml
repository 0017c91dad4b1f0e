# The rule form, with two rules that lead to the same state and are counted apart.
# Try:  smp solve warm-standby --set "a=[0.1, 0.1]" --set b=0.02
format: 1
name: Main units with one warm spare
description: >
  Any number of main units must all work. A spare waits under a light load, and takes over the place
  and the failure rate of a unit that fails. A second failure before the repair ends brings the system
  down, and nothing more fails until that repair is over.
source: >
  H. Alhajeri, "Analytical methods of calculating the lifetime distribution for some models of standby
  redundant systems", International Journal of Mathematics and Statistics Studies 11 (3), 53-63, 2023,
  models 5 and 6. The paper ends at the first system failure; what follows it, and the default
  values, are our own.

parameters:
  a: [0.01, 0.02, 0.035]   # the failure rate of each main unit; a single one is written [0.01]
  b: 0.005                 # the failure rate of the spare while it waits
  repairable: 1            # 0: nothing is repaired

clocks:
  repair: triangular(low=0, mode=4, high=8)

variables:
  failed: {max: 2}   # starts at its min, which is 0 unless given

rules:   # each has a rate or a clock, and its name is an event that is counted
  failure:
    when: failed < 2
    rate: sum(a)
    then: {failed: failed + 1}
  spare_failure:
    when: failed == 0
    rate: b   # a rate of 0 is no transition at all, so b = 0 gives cold-standby
    then: {failed: 1}
  # The clock runs wherever this rule applies, so it keeps its age through a second failure.
  repaired:
    when: repairable and failed > 0
    clock: repair
    then: {failed: failed - 1}

down: failed == 2   # in the rule form, down and the groups are conditions

groups:
  busy: repairable and failed > 0
