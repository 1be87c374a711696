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
points:  # heavier quarks need a larger c_M to keep the spectrum below 1
  - {kappa: 0.20, c_M: 0.84}
  - {kappa: 0.21, c_M: 0.84}
  - {kappa: 0.22}
  - {kappa: 0.23}
  - {kappa: 0.24}
  - {kappa: 0.25}
