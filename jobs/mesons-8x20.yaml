# All meson channels at 8x20, with their disconnected parts: the pion against the eta.
#
#   mpiexec -n 2 lba run mesons-8x20.yaml --out runs/mesons-8x20
#   lba reduce runs/mesons-8x20
model: schwinger
lattice: {L: 8, T: 20}
beta: 3.0
kappa: 0.24
algorithm:
  name: lba
  correction: accept1
  trajectory: random-direction
  n: 18
  epsilon: 0.02
  reflections: 2
thermalization: 1000
updates: 40000
seed: 1
measure:
  - plaquette
  - charge
  - mesons: {every: 10, source: slice, vectors: 4}
