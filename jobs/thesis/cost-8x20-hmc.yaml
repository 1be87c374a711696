# The cost of the thesis's HMC at 8x20, over its step sizes.
model: schwinger
lattice: {L: 8, T: 20}
beta: 3.0
kappa: 0.24
algorithm: {name: hmc, tolerance: 1.0e-6}
thermalization: 100
updates: 10000
measure: [plaquette, charge, {condensate: {tolerance: 1.0e-4}}, {pion: {tolerance: 1.0e-4}}]
points:
  - {algorithm.steps: 4, algorithm.length: 0.836}
  - {algorithm.steps: 5, algorithm.length: 0.845}
  - {algorithm.steps: 7, algorithm.length: 0.959}
  - {algorithm.steps: 9, algorithm.length: 0.927}
  - {algorithm.steps: 12, algorithm.length: 0.984}
