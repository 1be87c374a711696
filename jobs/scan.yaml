# Where is the local bosonic algorithm cheapest at 8x20? A grid of 36 points over the polynomial
# and the number of reflection sweeps; the reduction finds the best one for each observable.
#
#   mpiexec -n 2 lba scan scan.yaml --out runs/scan && lba reduce runs/scan
#   lba submit scan.yaml --out runs/scan          # the same as a Slurm array
model: schwinger
lattice: {L: 8, T: 20}
beta: 3.0
kappa: 0.24
algorithm:
  name: lba
  correction: accept1
thermalization: 1000
updates: 10000
seed: 1
measure: [plaquette, charge, {pion: {every: 10}}]
scan:
  algorithm.n: [12, 18, 24, 30]
  algorithm.epsilon: [0.01, 0.02, 0.04]
  algorithm.reflections: [1, 2, 4]
