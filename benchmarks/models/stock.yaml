name: A stock of N units, three of them in use, and a fixed repair time
parameters: {N: 2000}
clocks: {repair: deterministic(2)}
variables:
  waiting: {max: N}
rules:
  wears_out: {when: waiting < N, rate: "min(3, N - waiting)/10", then: {waiting: waiting + 1}}
  mended: {when: waiting > 0, clock: repair, then: {waiting: waiting - 1}}
down: waiting == N
