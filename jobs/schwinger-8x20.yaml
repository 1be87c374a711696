# The local bosonic algorithm at 8x20, where the pion mass is 0.63.
#
#   mpiexec -n 2 lba run schwinger-8x20.yaml --out runs/schwinger-8x20
#   lba reduce runs/schwinger-8x20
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
thermalization: 1000
updates: 10000
seed: 1
measure: [plaquette, charge, condensate, pion]
