# The rule form: declare variables, and rules that change them. The states are whatever the rules reach.
# Try:  smp solve cold-standby --set "a=[0.1, 0.1]" --set repairable=0
format: 1
name: Main units with one cold spare
description: >
  Any number of main units must all work. When one fails, a spare that cannot fail while it waits takes
  over its place and its failure rate. A second failure before the repair ends brings the system down,
  and nothing more fails until that repair is over.
source: >
  H. Alhajeri, "Analytical methods of calculating the lifetime distribution for some models of standby
  redundant systems", International Journal of Mathematics and Statistics Studies 11 (3), 53-63, 2023,
  models 3 and 4. The paper ends at the first system failure; what follows it, and the default
  values, are our own.

parameters:
  a: [0.01, 0.02, 0.035]   # the failure rate of each main unit; a single one is written [0.01]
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
  # The clock runs wherever this rule applies, so it keeps its age through a second failure.
  repaired:
    when: repairable and failed > 0
    clock: repair
    then: {failed: failed - 1}

down: failed == 2   # in the rule form, down and the groups are conditions

groups:
  busy: repairable and failed > 0
