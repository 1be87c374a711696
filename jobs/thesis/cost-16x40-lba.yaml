# The cost of the four LBA schemes at 16x40, from the thesis's n to larger ones.
model: schwinger
lattice: {L: 16, T: 40}
beta: 5.0
kappa: 0.245
algorithm: {name: lba, trajectory: random-direction, noise_vectors: 1}
thermalization: 1000
updates: 10000
measure: [plaquette, charge, {condensate: {tolerance: 1.0e-4}}, {pion: {tolerance: 1.0e-4}}]
scan:
  algorithm.correction: [accept1, accept1-adapted, accept2, reweight]
  algorithm.reflections: [1, 3]
points:
  - {algorithm.n: 18, algorithm.epsilon: 0.005}
  - {algorithm.n: 18, algorithm.epsilon: 0.01}
  - {algorithm.n: 24, algorithm.epsilon: 0.005}
  - {algorithm.n: 24, algorithm.epsilon: 0.01}
  - {algorithm.n: 36, algorithm.epsilon: 0.003}
  - {algorithm.n: 36, algorithm.epsilon: 0.01}
  - {algorithm.n: 48, algorithm.epsilon: 0.003}
  - {algorithm.n: 64, algorithm.epsilon: 0.002}
