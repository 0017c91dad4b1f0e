# The graph form: name the states, and give each arrow a rate or a clock.
format: 1
name: Cold standby pair with partial failure and preparation for repair
description: >
  Two like units, one working and one in cold standby. A unit fails partially, and goes on working
  while it is mended; if it fails totally, its repair must first be prepared. One repairman does all
  three jobs in the order in which they arise. This is the paper's case I, with Lindley laws.
source: >
  R. Gupta and P. Bhardwaj, "A two-unit standby system with two operative modes of the units and
  preparation time for repair" (received 2013).

parameters:
  alpha1: 0.1   # rate of partial failure of a normal unit
  alpha2: 0.5   # rate of total failure of a partially failed unit
  mu1: 0.8      # the paper gives no value for mu1 or mu2; these two are our choice
  mu2: 0.6
  eta: 0.9
  K0: 300       # revenue per unit time in the normal mode
  K1: 150       # and in the partial mode
  K2: 250       # cost per unit time of mending a partial failure
  K3: 150       # of preparing a repair
  K4: 400       # and of repairing a total failure

# A clock runs in every state that has a transition on it, and keeps its age between such states.
clocks:
  partial_repair: lindley(mu1)   # G1 in the paper
  preparation: lindley(eta)      # H
  repair: lindley(mu2)           # G2

# N normal, P partially failed, F totally failed; o operating, s standby, r in repair,
# pr in preparation, w waiting, wp waiting for preparation. The first state is the initial one.
states:
  S0: No, Ns
  S1: Por, Ns
  S2: Fpr, No
  S3: Fr, No
  S4: Fpr, Pow
  S5: Fr, Pow
  S6: Fpr, Fwp
  S7: Fr, Fwp

transitions:
  S0 -> S1: {rate: alpha1}
  S1 -> S0: {clock: partial_repair}
  S1 -> S2: {rate: alpha2}
  # While a repair is prepared, the other unit wears. These entries do not regenerate.
  S2 -> S4: {rate: alpha1}
  S4 -> S6: {rate: alpha2}
  # The repair starts when the preparation ends, so these entries do.
  S2 -> S3: {clock: preparation}
  S4 -> S5: {clock: preparation}
  S6 -> S7: {clock: preparation}
  # The other unit also wears during the repair.
  S3 -> S5: {rate: alpha1}
  S5 -> S7: {rate: alpha2}
  S3 -> S0: {clock: repair, event: repaired}
  S5 -> S1: {clock: repair, event: repaired}
  S7 -> S2: {clock: repair, event: repaired}

down: [S6, S7]

groups:
  normal: [S0, S2, S3]       # the two modes of operation
  partial: [S1, S4, S5]
  repairing_partial: [S1]    # the three busy periods
  preparing: [S2, S4, S6]
  repairing: [S3, S5, S7]

rewards:
  profit: >
    K0*time(normal) + K1*time(partial)
    - K2*time(repairing_partial) - K3*time(preparing) - K4*time(repairing)
