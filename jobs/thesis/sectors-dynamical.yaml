# The dynamical pion in single sectors: at this coupling, both algorithms keep the starting charge.
model: schwinger
lattice: {L: 16, T: 40}
beta: 12.0
kappa: 0.24
algorithm: {name: lba, correction: accept1-adapted, trajectory: random-direction, n: 24, epsilon: 0.005}
thermalization: 200
updates: 10000
measure: [plaquette, charge, {pion: {every: 2, source: slice, tolerance: 1.0e-6}}]
points:
  - {start: {charge: 0}}
  - {start: {charge: 1}}
  - {start: {charge: 4}}
  - {start: {charge: 4}, algorithm: {name: hmc, even_odd: true, integrator: omelyan, steps: 7}}
