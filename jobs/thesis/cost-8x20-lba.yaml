# The cost of the four LBA schemes at 8x20, round the thesis's minima.
model: schwinger
lattice: {L: 8, T: 20}
beta: 3.0
kappa: 0.24
algorithm: {name: lba, trajectory: random-direction, noise_vectors: 1}
thermalization: 1000
updates: 10000
measure:
  - plaquette
  - charge
  - condensate: {every: 5, tolerance: 1.0e-4}
  - pion: {every: 5, tolerance: 1.0e-4}
scan:
  algorithm.correction: [accept1, accept1-adapted, accept2, reweight]
points:
  - {algorithm.n: 12, algorithm.epsilon: 0.04, algorithm.reflections: 1}
  - {algorithm.n: 18, algorithm.epsilon: 0.04, algorithm.reflections: 1}
  - {algorithm.n: 18, algorithm.epsilon: 0.02, algorithm.reflections: 2}
  - {algorithm.n: 18, algorithm.epsilon: 0.01, algorithm.reflections: 1}
  - {algorithm.n: 24, algorithm.epsilon: 0.02, algorithm.reflections: 4}
