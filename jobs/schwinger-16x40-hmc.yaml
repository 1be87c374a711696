# Hybrid Monte Carlo for the physics of schwinger-16x40, to compare results and costs.
#
#   mpiexec -n 2 lba run schwinger-16x40-hmc.yaml --out runs/schwinger-16x40-hmc
#   lba reduce runs/schwinger-16x40-hmc
model: schwinger
lattice: {L: 16, T: 40}
beta: 5.0
kappa: 0.245
algorithm:
  name: hmc
  steps: 17
thermalization: 200
updates: 2000
seed: 1
measure: [plaquette, charge, condensate, pion]
