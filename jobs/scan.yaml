# A scan for the cheapest polynomial and number of reflection sweeps at 8x20, over 36 points.
#
#   mpiexec -n 2 lba scan scan.yaml --out runs/scan    # or on a cluster: lba submit ...
#   lba reduce runs/scan
model: schwinger
lattice: {L: 8, T: 20}
beta: 3.0
kappa: 0.24
algorithm:
  name: lba
  correction: accept1
  trajectory: random-direction
thermalization: 1000
updates: 10000
seed: 1
measure: [plaquette, charge, {pion: {every: 10}}]
scan:
  algorithm.n: [12, 18, 24, 30]
  algorithm.epsilon: [0.01, 0.02, 0.04]
  algorithm.reflections: [1, 2, 4]
