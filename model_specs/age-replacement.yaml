# The graph form, with two clocks that race. They start together, so the model is solved exactly.
# Try:  smp optimize age-replacement --vary T=100:2000 --minimize cost
format: 1
name: Replacement at failure or at a fixed age
description: >
  A unit that wears out is replaced when it breaks down or reaches the age T, whichever comes first.
  A planned replacement is quicker and cheaper than a breakdown.
source: A textbook model. The values are examples.
time_unit: hour

parameters:
  T: 600                 # the age limit
  breakdown_cost: 5000
  planned_cost: 700

clocks:
  life: weibull(shape=2.5, scale=1000)
  age_limit: deterministic(T)
  repair: lognormal(mean=48, sd=30)
  service: deterministic(8)

states:   # name: label. The first state is the initial one.
  working: in service
  failed: replaced after a breakdown
  serviced: replaced as planned

transitions:
  # Whichever clock fires first, the other is dropped, as the target does not use it.
  working -> failed: {clock: life, event: breakdown}
  working -> serviced: {clock: age_limit, event: planned}
  failed -> working: {clock: repair}
  serviced -> working: {clock: service}

# A planned stop counts as down time, and so ends the MTSF. With down: [failed], the MTSF is the
# mean time to a breakdown.
down: [failed, serviced]

rewards:
  cost: breakdown_cost*count(breakdown) + planned_cost*count(planned)
