name: n unlike components and one repairman, who always mends the first failed one
parameters: {n: 20}
variables:
  broken: {size: n, max: 1}
rules:
  breaks:
    for: i in 1..n
    when: not broken[i]
    rate: i/1000
    then:
      broken[i]: 1
  mended:
    for: i in 1..n
    when: broken[i] and sum(broken[j] for j in range(1, i)) == 0
    rate: 10/(10 + i)
    then:
      broken[i]: 0
down: sum(broken) > 3
