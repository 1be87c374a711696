# Hybrid Monte Carlo for the physics of schwinger-8x20, to compare results and costs.
#
#   mpiexec -n 2 lba run schwinger-8x20-hmc.yaml --out runs/schwinger-8x20-hmc
#   lba reduce runs/schwinger-8x20-hmc
model: schwinger
lattice: {L: 8, T: 20}
beta: 3.0
kappa: 0.24
algorithm:
  name: hmc
  steps: 9
thermalization: 200
updates: 5000
seed: 1
measure: [plaquette, charge, condensate, pion]
