# Dynamical meson masses against kappa at 8x20, with most statistics where the costs are studied.
model: schwinger
lattice: {L: 8, T: 20}
beta: 3.0
c_M: 0.8
algorithm:
  name: lba
  even_odd: true
  correction: accept1-adapted
  trajectory: random-direction
  n: 12
  epsilon: 0.04
thermalization: 300
updates: 20000
measure: [plaquette, charge, {mesons: {every: 4, source: slice, tolerance: 1.0e-6}}]
points:  # heavier quarks need a larger c_M to keep the spectrum below 1
  - {kappa: 0.20, c_M: 0.86}
  - {kappa: 0.21, c_M: 0.86}
  - {kappa: 0.22, c_M: 0.84}
  - {kappa: 0.23, c_M: 0.82}
  - {kappa: 0.24, updates: 100000}
  - {kappa: 0.25}
  - {kappa: 0.26}
