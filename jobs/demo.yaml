# A first run: the exact local bosonic algorithm at 8x20, long enough for every error to hold.
#
#   mpiexec -n 2 lba run demo.yaml --out runs/demo
#   lba reduce runs/demo
model: schwinger
lattice: {L: 8, T: 20}
beta: 3.0
kappa: 0.24
algorithm:
  name: lba
  correction: accept1
  n: 18
  epsilon: 0.02
  reflections: 2
thermalization: 500
updates: 15000
seed: 1
measure:
  - plaquette
  - charge
  - condensate: {every: 5}
  - pion: {every: 5}
