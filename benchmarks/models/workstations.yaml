name: Two groups of N workstations, each behind a switch, joined by a backbone
source: Haverkort, Hermanns and Katoen, 2000
parameters:
  N: 128
  share: 1
  hours_to_fail: [4000, 4000, 5000]   # the two switches and the backbone
  hours_to_mend: [4, 4, 8]
variables:
  alive: {size: 2, max: N, initial: N}
  line: {size: 3, max: 1, initial: 1}
  task: {max: 5}   # what the repairman has in hand: nothing, a workstation (1, 2) or a line (3 to 5)
rules:
  crash:
    for: g in 1..2
    when: alive[g] > 0
    rate: alive[g]/500
    then:
      alive[g]: alive[g] - 1
  cut:
    for: k in 1..3
    when: line[k]
    rate: 1/hours_to_fail[k]
    then:
      line[k]: 0
  notice_crash: {for: g in 1..2, when: "task == 0 and alive[g] < N", rate: 10, then: {task: g}}
  notice_cut: {for: k in 1..3, when: "task == 0 and not line[k]", rate: 10, then: {task: 2 + k}}
  restart:
    for: g in 1..2
    when: task == g
    rate: 2
    then: {task: 0, "alive[g]": "alive[g] + 1"}
  reconnect:
    for: k in 1..3
    when: task == 2 + k
    rate: 1/hours_to_mend[k]
    then: {task: 0, "line[k]": 1}
down: >
  (sum(alive) if min(line) else max(alive[1]*line[1], alive[2]*line[2])) < floor(share*N)
