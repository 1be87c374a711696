# The critical kappa at beta = 3 and 5, where the PCAC quark mass vanishes.
#
#   mpiexec -n 2 lba scan kappa-c.yaml --out runs/kappa-c
#   lba reduce runs/kappa-c
model: schwinger
lattice: {L: 16, T: 32}
algorithm:
  name: hmc
  even_odd: true
  integrator: omelyan
  steps: 5
  gauge_steps: 2
  force_tolerance: 1.0e-4
  force_precision: single
  winding: true
  winding_every: 2
thermalization: 100
updates: 1200
seed: 1
measure: [plaquette, charge, {pcac: {source: slice}}]
points:
  - {beta: 3.0, kappa: 0.245}
  - {beta: 3.0, kappa: 0.250}
  - {beta: 3.0, kappa: 0.254}
  - {beta: 3.0, kappa: 0.258, algorithm.hasenbusch: 0.1}
  - {beta: 3.0, kappa: 0.262, algorithm.hasenbusch: 0.06, algorithm.steps: 7}
  - {beta: 5.0, kappa: 0.240}
  - {beta: 5.0, kappa: 0.245}
  - {beta: 5.0, kappa: 0.249}
  - {beta: 5.0, kappa: 0.253, algorithm.hasenbusch: 0.1}
  - {beta: 5.0, kappa: 0.256, algorithm.hasenbusch: 0.06, algorithm.steps: 7}
