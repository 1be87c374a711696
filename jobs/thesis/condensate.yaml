# The dynamical condensate against kappa at beta = 2, by the LBA and by HMC.
model: schwinger
lattice: {L: 16, T: 16}
beta: 2.0
thermalization: 200
measure: [plaquette, charge, {condensate: {tolerance: 1.0e-6}}]
scan:
  kappa: [0.20, 0.23, 0.25, 0.27]
points:
  - {algorithm: {name: lba, trajectory: random-direction, n: 28, epsilon: 0.005}, updates: 10000}
  - algorithm: {name: hmc, even_odd: true, integrator: omelyan, steps: 12, hasenbusch: 0.1}
    updates: 4000
