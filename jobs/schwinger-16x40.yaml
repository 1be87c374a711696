# The local bosonic algorithm at 16x40, where the pion mass is 0.385.
# At this coupling the topological charge changes rarely: read the warnings of the reduction.
#
#   mpiexec -n 2 lba run schwinger-16x40.yaml --out runs/schwinger-16x40
#   lba reduce runs/schwinger-16x40
model: schwinger
lattice: {L: 16, T: 40}
beta: 5.0
kappa: 0.245
algorithm:
  name: lba
  correction: accept1
  trajectory: random-direction
  n: 18
  epsilon: 0.01
  reflections: 1
thermalization: 1000
updates: 20000
seed: 1
measure:
  - plaquette
  - charge
  - condensate: {every: 10}
  - pion: {every: 10}
