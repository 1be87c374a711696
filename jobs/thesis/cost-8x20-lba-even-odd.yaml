# The cost of the preconditioned LBA at 8x20.
model: schwinger
lattice: {L: 8, T: 20}
beta: 3.0
kappa: 0.24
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
  - {algorithm.n: 4, algorithm.epsilon: 0.15, algorithm.reflections: 1}
  - {algorithm.n: 8, algorithm.epsilon: 0.1, algorithm.reflections: 1}
  - {algorithm.n: 8, algorithm.epsilon: 0.05, algorithm.reflections: 1}
  - {algorithm.n: 8, algorithm.epsilon: 0.05, algorithm.reflections: 2}
  - {algorithm.n: 12, algorithm.epsilon: 0.04, algorithm.reflections: 1}
  - {algorithm.n: 12, algorithm.epsilon: 0.04, algorithm.reflections: 3}
