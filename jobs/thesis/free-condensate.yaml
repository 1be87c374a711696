# The condensate on U = 1. The thesis's analytic column belongs to the second lattice.
model: schwinger
beta: 0.0
algorithm: {name: external}
start: cold
updates: 500
measure: [{condensate: {tolerance: 1.0e-6}}]
scan:
  kappa: [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
points:
  - {lattice: {L: 16, T: 16}, boundary: antiperiodic}
  - {lattice: {L: 12, T: 12}, boundary: periodic}
