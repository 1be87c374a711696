# The pion on one homogeneous field of each charge, and on ten with different Polyakov loops.
model: schwinger
lattice: {L: 16, T: 40}
beta: 12.0
kappa: 0.24
algorithm: {name: external}
measure: [charge, pion]
scan:
  start: [{charge: 0}, {charge: 4}]
  updates: [1, 10]
