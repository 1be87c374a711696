# The critical kappa from the peak in the solver's iterations, with dynamical quarks.
model: schwinger
lattice: {L: 16, T: 16}
algorithm: {name: lba, trajectory: random-direction, n: 28, epsilon: 0.003}
thermalization: 200
updates: 1000
measure: [plaquette, charge, {iterations: {every: 2, tolerance: 1.0e-6}}]
scan:
  beta: [2.0, 6.0, 10.0]
  kappa: [0.24, 0.25, 0.26, 0.27, 0.28, 0.29, 0.30, 0.32]
