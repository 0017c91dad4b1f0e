# A variant of a rule-form model: it changes a law, narrows two rules and adds two more.
# Try:  smp sweep slowing-repair --vary k=1,2,4,6,8,10,15 --measure profit
format: 1
extends: degrading-repair
name: Warm standby pair whose repairs slow down until the facility is replaced
description: >
  Each repair of a unit takes longer than its last, and a new facility has a price. Replacing it often
  is dear, and so is the down time of keeping it long: some k gives the greatest profit.
source: >
  Our own variant of K. Shankar Bhat and M. K. Simon, Reliability: Theory & Applications 19, no. 2 (78),
  2024.

parameters:
  k: 5
  replace: 1
  slowing: 0.5    # each repair adds this share of the first one's mean time
  revenue: 1000   # per unit of up time
  price: 100      # of a new facility

clocks:
  repair: exponential(mean=(1 + slowing*(ceil(stage/2) - 1))/mu)

groups:   # a group is a condition, and rules may use it by name
  last_repair: replace and stage == 2*k and spare == in_repair

# The new facility is bought when the old one ends its last repair.
rules:
  repaired:   # only `when` changes; the base's other keys stay
    when: online and spare == in_repair and not last_repair
  restart_after_repair:
    when: not online and spare == in_repair and not last_repair
  last_repaired:
    when: online and last_repair
    clock: repair
    then: {spare: ready}
    event: replacement   # counted as well as the rule's own name
  restart_after_last_repair:
    when: not online and last_repair
    clock: repair
    then: {online: 1, unit: 3 - unit, stage: 1}
    event: replacement

rewards:
  profit: revenue*time(up) - price*count(replacement)
