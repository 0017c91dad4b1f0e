# The rule form with a loop: one rule stands for the failure of every unit.
# Try:  smp solve loaded-standby --set "a=[0.1, 0.2]" --set b=0.1
format: 1
name: Main units with one loaded spare
description: >
  Any number of main units and one spare all run under load, each with a failure rate of its own, and
  the system can do without any one of them. A second failure before the repair ends brings it down,
  and nothing more fails until that repair is over.
source: >
  H. Alhajeri, "Analytical methods of calculating the lifetime distribution for some models of standby
  redundant systems", International Journal of Mathematics and Statistics Studies 11 (3), 53-63, 2023,
  models 1 and 2. The paper ends at the first system failure; what follows it, and the default
  values, are our own.

parameters:
  a: [0.01, 0.02, 0.035]   # the failure rate of each main unit; a single one is written [0.01]
  b: 0.05                  # the failure rate of the spare, the paper's a_(n+1)
  repairable: 1            # 0: nothing is repaired

clocks:
  repair: triangular(low=0, mode=4, high=8)

variables:
  failed: {max: 2}          # starts at its min, which is 0 unless given
  last: {max: len(a) + 1}   # the unit that failed last, or 0 if all work; the spare is len(a) + 1

rules:
  failure:
    for: i in 1..len(a) + 1   # both ends are included, and lists count from 1
    when: failed < 2 and last != i
    rate: a[i] if i <= len(a) else b
    then: {failed: failed + 1, last: i}
  # The clock runs wherever this rule applies, so it keeps its age through a second failure.
  repaired:
    when: repairable and failed > 0
    clock: repair
    then:   # assignments are simultaneous: each right-hand side sees the old state
      failed: failed - 1
      last: last if failed == 2 else 0

down: failed == 2   # in the rule form, down and the groups are conditions

groups:
  busy: repairable and failed > 0
