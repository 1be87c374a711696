# The local bosonic algorithm at 16x40, preconditioned, and with steps that keep the charge moving.
#
#   mpiexec -n 2 lba run schwinger-16x40-winding.yaml --out runs/16x40
#   lba reduce runs/16x40
model: schwinger
lattice: {L: 16, T: 40}
beta: 5.0
kappa: 0.245
c_M: 0.8
algorithm:
  name: lba
  even_odd: true
  correction: accept1-adapted
  trajectory: random-direction
  n: 16
  epsilon: 0.02
  winding: true
  winding_every: 4
thermalization: 500
updates: 10000
seed: 1
measure:
  - plaquette
  - charge
  - condensate: {every: 4}
  - pion: {every: 4, source: slice}
