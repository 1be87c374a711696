# A test of exactness: light quarks at 4x4, where the determinant matters most.
# The plaquette must come out as 0.5091; without quarks it would be 0.4464.
#
#   mpiexec -n 2 lba run schwinger-4x4.yaml --out runs/schwinger-4x4
#   lba reduce runs/schwinger-4x4
model: schwinger
lattice: {L: 4, T: 4}
beta: 1.0
kappa: 0.26
algorithm:
  name: lba
  correction: accept1
  n: 12
  epsilon: 0.04
  reflections: 1
thermalization: 1000
updates: 50000
seed: 1
measure: [plaquette, charge, condensate, pion]
