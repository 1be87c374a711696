# The cost of the preconditioned HMC at 16x40, with Omelyan's integrator and rough force solves.
model: schwinger
lattice: {L: 16, T: 40}
beta: 5.0
kappa: 0.245
c_M: 0.8
algorithm:
  name: hmc
  even_odd: true
  integrator: omelyan
  tolerance: 1.0e-6
  force_tolerance: 1.0e-3
  force_precision: single
thermalization: 200
updates: 10000
measure: [plaquette, charge, {condensate: {tolerance: 1.0e-4}}, {pion: {tolerance: 1.0e-4}}]
points:
  - {algorithm.steps: 1, algorithm.gauge_steps: 1, algorithm.length: 0.2}
  - {algorithm.steps: 1, algorithm.gauge_steps: 1, algorithm.length: 0.3}
  - {algorithm.steps: 1, algorithm.gauge_steps: 2, algorithm.length: 0.4}
  - {algorithm.steps: 2, algorithm.gauge_steps: 1, algorithm.length: 0.5}
  - {algorithm.steps: 2, algorithm.gauge_steps: 2, algorithm.length: 0.7}
  - {algorithm.steps: 3, algorithm.gauge_steps: 1, algorithm.length: 1.0}
  - {algorithm.steps: 4, algorithm.gauge_steps: 0, algorithm.length: 1.0}
