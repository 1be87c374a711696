# Dynamical meson masses against kappa at 16x40, with most statistics where the costs are studied.
# Unlike the thesis's runs these take winding steps, and so average over the charge.
model: schwinger
lattice: {L: 16, T: 40}
c_M: 0.8
algorithm:
  name: lba
  even_odd: true
  correction: accept1-adapted
  trajectory: random-direction
  n: 16
  epsilon: 0.02
  winding: true
  winding_every: 4
thermalization: 200
updates: 10000
measure: [plaquette, charge, {mesons: {every: 4, source: slice, tolerance: 1.0e-6}}]
points:  # heavier quarks need a larger c_M to keep the spectrum below 1
  - {beta: 4.0, kappa: 0.22, c_M: 0.83}
  - {beta: 4.0, kappa: 0.23}
  - {beta: 4.0, kappa: 0.24}
  - {beta: 4.0, kappa: 0.25}
  - {beta: 5.0, kappa: 0.22, c_M: 0.83}
  - {beta: 5.0, kappa: 0.23}
  - {beta: 5.0, kappa: 0.24}
  - {beta: 5.0, kappa: 0.245, updates: 40000}
  - {beta: 5.0, kappa: 0.25}
  - {beta: 6.0, kappa: 0.22, c_M: 0.83}
  - {beta: 6.0, kappa: 0.23}
  - {beta: 6.0, kappa: 0.24}
  - {beta: 6.0, kappa: 0.25}
