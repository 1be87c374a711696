# The cost of the four LBA schemes at 8x20, on a grid that holds most of the thesis's minima.
model: schwinger
lattice: {L: 8, T: 20}
beta: 3.0
kappa: 0.24
algorithm: {name: lba, trajectory: random-direction, noise_vectors: 1}
thermalization: 1000
updates: 10000
measure: [plaquette, charge, {condensate: {tolerance: 1.0e-4}}, {pion: {tolerance: 1.0e-4}}]
scan:
  algorithm.correction: [accept1, accept1-adapted, accept2, reweight]
  algorithm.n: [12, 18, 24]
  algorithm.epsilon: [0.01, 0.02, 0.04]
  algorithm.reflections: [1, 2, 4]
