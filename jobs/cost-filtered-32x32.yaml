# The filtered polynomial's costs against those of our best HMC at 32x32, with lighter quarks.
# Above kappa = 1/4 no decision comes early, so the tolerance is loose, and the run audits it.
#
#   lba scan cost-filtered-32x32.yaml --out runs/cost-filtered-32x32
#   lba reduce runs/cost-filtered-32x32
model: schwinger
lattice: {L: 32, T: 32}
beta: 5.0
kappa: 0.255
algorithm:
  name: lba
  polynomial: filtered
  n: 12
  reflections: 5
  passes: 1
  tolerance: 1.0e-4
  winding: true
thermalization: 500
updates: 10000
seed: 2
measure: [plaquette, charge, {pion: {tolerance: 1.0e-4}}]
points:
  - {algorithm.winding_every: 20}
  - {algorithm.winding_every: 2, algorithm.reflections: 3, updates: 3000}
  - algorithm: &hmc
      name: hmc
      even_odd: true
      integrator: omelyan
      length: 0.35
      steps: 1
      gauge_steps: 2
      hasenbusch: 0.1
      tolerance: 1.0e-4
      force_tolerance: 3.0e-3
      force_precision: single
      winding: true
    algorithm.winding_every: 20
  - {algorithm: *hmc, algorithm.winding_every: 2, updates: 3000}
