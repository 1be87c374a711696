# The cost of the preconditioned LBA at 8x20, with an acceptance step and with weights.
model: schwinger
lattice: {L: 8, T: 20}
beta: 3.0
kappa: 0.24
c_M: 0.8
algorithm: {name: lba, even_odd: true, trajectory: random-direction, noise_vectors: 1}
thermalization: 1000
updates: 10000
measure: [plaquette, charge, {condensate: {tolerance: 1.0e-4}}, {pion: {tolerance: 1.0e-4}}]
scan:
  algorithm.correction: [accept1-adapted, reweight]
  algorithm.reflections: [0, 1, 2]
points:
  - {algorithm.n: 4, algorithm.epsilon: 0.1}
  - {algorithm.n: 4, algorithm.epsilon: 0.15}
  - {algorithm.n: 6, algorithm.epsilon: 0.1}
  - {algorithm.n: 8, algorithm.epsilon: 0.05}
  - {algorithm.n: 8, algorithm.epsilon: 0.1}
  - {algorithm.n: 12, algorithm.epsilon: 0.04}
