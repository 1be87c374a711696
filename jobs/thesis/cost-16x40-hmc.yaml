# The cost of the thesis's HMC at 16x40, over its step sizes.
model: schwinger
lattice: {L: 16, T: 40}
beta: 5.0
kappa: 0.245
algorithm: {name: hmc, tolerance: 1.0e-6}
thermalization: 100
updates: 10000
measure: [plaquette, charge, {condensate: {tolerance: 1.0e-4}}, {pion: {tolerance: 1.0e-4}}]
points:
  - {algorithm.steps: 11, algorithm.length: 0.9317}
  - {algorithm.steps: 14, algorithm.length: 0.94}
  - {algorithm.steps: 17, algorithm.length: 0.9452}
  - {algorithm.steps: 22, algorithm.length: 0.94}
