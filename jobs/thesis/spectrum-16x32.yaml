# Dynamical meson masses against kappa at beta = 10, averaged over the charge by winding steps.
model: schwinger
lattice: {L: 16, T: 32}
beta: 10.0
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
scan:
  kappa: [0.20, 0.21, 0.22, 0.23, 0.24, 0.25]
