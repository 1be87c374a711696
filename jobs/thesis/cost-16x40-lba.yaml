# The cost of the four LBA schemes at 16x40: at the thesis's minima, and at a larger n.
model: schwinger
lattice: {L: 16, T: 40}
beta: 5.0
kappa: 0.245
algorithm: {name: lba, trajectory: random-direction, noise_vectors: 1}
thermalization: 500
updates: 10000
measure:
  - plaquette
  - charge
  - condensate: {every: 5, tolerance: 1.0e-4}
  - pion: {every: 5, tolerance: 1.0e-4}
points:
  - {algorithm.correction: accept1, algorithm.n: 18, algorithm.epsilon: 0.01, algorithm.reflections: 1}
  - {algorithm.correction: accept1, algorithm.n: 30, algorithm.epsilon: 0.005, algorithm.reflections: 1}
  - {algorithm.correction: accept1-adapted, algorithm.n: 18, algorithm.epsilon: 0.01, algorithm.reflections: 1}
  - {algorithm.correction: accept1-adapted, algorithm.n: 30, algorithm.epsilon: 0.005, algorithm.reflections: 1}
  - {algorithm.correction: accept1-adapted, algorithm.n: 48, algorithm.epsilon: 0.005, algorithm.reflections: 2}
  - {algorithm.correction: accept2, algorithm.n: 18, algorithm.epsilon: 0.01, algorithm.reflections: 1}
  - {algorithm.correction: accept2, algorithm.n: 30, algorithm.epsilon: 0.005, algorithm.reflections: 1}
  - {algorithm.correction: reweight, algorithm.n: 30, algorithm.epsilon: 0.005, algorithm.reflections: 2}
  - {algorithm.correction: reweight, algorithm.n: 48, algorithm.epsilon: 0.003, algorithm.reflections: 1}
