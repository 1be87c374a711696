# The cost of the preconditioned LBA at 16x40, with an acceptance step and with weights.
model: schwinger
lattice: {L: 16, T: 40}
beta: 5.0
kappa: 0.245
c_M: 0.8
algorithm: {name: lba, even_odd: true, trajectory: random-direction, noise_vectors: 1}
thermalization: 1000
updates: 10000
measure: [plaquette, charge, {condensate: {tolerance: 1.0e-4}}, {pion: {tolerance: 1.0e-4}}]
scan:
  algorithm.correction: [accept1-adapted, reweight]
  algorithm.reflections: [1, 2]
points:
  - {algorithm.n: 6, algorithm.epsilon: 0.06}
  - {algorithm.n: 8, algorithm.epsilon: 0.03}
  - {algorithm.n: 8, algorithm.epsilon: 0.05}
  - {algorithm.n: 12, algorithm.epsilon: 0.03}
  - {algorithm.n: 16, algorithm.epsilon: 0.02}
  - {algorithm.n: 24, algorithm.epsilon: 0.01}
