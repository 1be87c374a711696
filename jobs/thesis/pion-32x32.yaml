# The pion mass that the thesis compares with Irving's.
model: schwinger
lattice: {L: 32, T: 32}
beta: 2.29
kappa: 0.26
c_M: 0.8
algorithm:
  name: lba
  even_odd: true
  correction: accept1-adapted
  trajectory: random-direction
  n: 24
  epsilon: 0.012
thermalization: 300
updates: 5000
replicas: 2
measure:
  - plaquette
  - charge
  - spectrum: {every: 50, tolerance: 1.0e-3}
  - pion: {every: 2, source: slice, tolerance: 1.0e-6}
