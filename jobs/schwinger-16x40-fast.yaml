# HMC tuned for the plaquette at 16x40, with the topological charge moving.
# It is even-odd HMC with short trajectories: 0.4 is a quarter period of a typical plaquette mode.
#
#   lba run schwinger-16x40-fast.yaml --out runs/schwinger-16x40-fast
#   lba reduce runs/schwinger-16x40-fast
model: schwinger
lattice: {L: 16, T: 40}
beta: 5.0
kappa: 0.245
algorithm:
  name: hmc
  even_odd: true
  integrator: omelyan
  length: 0.4
  steps: 2
  tolerance: 1.0e-6
  force_tolerance: 1.0e-3
  force_precision: single
  winding: true
  winding_every: 20
thermalization: 500
updates: 20000
seed: 1
measure:
  - plaquette
  - charge
  - condensate: {every: 20}
  - pion: {every: 20}
