# The cost of the preconditioned LBA at 16x40.
model: schwinger
lattice: {L: 16, T: 40}
beta: 5.0
kappa: 0.245
c_M: 0.8
algorithm: {name: lba, even_odd: true, correction: accept1-adapted, trajectory: random-direction}
thermalization: 1000
updates: 10000
measure:
  - plaquette
  - charge
  - condensate: {every: 5, tolerance: 1.0e-4}
  - pion: {every: 5, tolerance: 1.0e-4}
points:
  - {algorithm.n: 8, algorithm.epsilon: 0.05, algorithm.reflections: 1}
  - {algorithm.n: 12, algorithm.epsilon: 0.03, algorithm.reflections: 1}
  - {algorithm.n: 12, algorithm.epsilon: 0.03, algorithm.reflections: 2}
  - {algorithm.n: 16, algorithm.epsilon: 0.02, algorithm.reflections: 1}
  - {algorithm.n: 24, algorithm.epsilon: 0.01, algorithm.reflections: 2}
