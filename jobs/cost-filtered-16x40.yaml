# The filtered polynomial's costs against those of our best HMC at 16x40, with the charge moving.
# Rare winding steps suit the plaquette, and frequent ones the charge.
#
#   lba scan cost-filtered-16x40.yaml --out runs/cost-filtered-16x40
#   lba reduce runs/cost-filtered-16x40
model: schwinger
lattice: {L: 16, T: 40}
beta: 5.0
kappa: 0.245
algorithm: {name: lba, polynomial: filtered, n: 6, reflections: 3, passes: 1, winding: true}
thermalization: 500
updates: 16000
seed: 2
measure: [plaquette, charge, {pion: {tolerance: 1.0e-4}}]
points:
  - {algorithm.winding_every: 20}
  - {algorithm.winding_every: 2, algorithm.reflections: 1, updates: 8000}
  - algorithm: &hmc
      name: hmc
      even_odd: true
      integrator: omelyan
      length: 0.4
      steps: 2
      tolerance: 1.0e-4
      force_tolerance: 3.0e-3
      force_precision: single
      winding: true
    algorithm.winding_every: 20
  - {algorithm: *hmc, algorithm.winding_every: 2, updates: 8000}
