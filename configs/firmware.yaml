# Power limits for the chip of testcases/stress.csv. A load's peak is its largest value in that log.
groups:
  - {name: cpus, loads: "cpu*", budget: 24W}
total: 40W
limit: 70C
