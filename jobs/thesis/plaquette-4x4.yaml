# The four plaquette tables: reweighting and acceptance step, each exact and noisy, at 4x4.
model: schwinger
lattice: {L: 4, T: 4}
beta: 1.0
algorithm: {name: lba, trajectory: random-direction, noise_vectors: 1}
thermalization: 200
updates: 10000
measure: [plaquette]
scan:
  algorithm.correction: [reweight-exact, reweight, accept-exact, accept1]
  kappa: [0.10, 0.15, 0.18, 0.20]
points:
  - {algorithm.n: 0, algorithm.epsilon: 0.5}
  - {algorithm.n: 2, algorithm.epsilon: 0.5}
  - {algorithm.n: 10, algorithm.epsilon: 0.5}
  - {algorithm.n: 2, algorithm.epsilon: 0.01}
  - {algorithm.n: 10, algorithm.epsilon: 0.01}
