# The pion on ten homogeneous fields of each charge, which differ in their Polyakov loops.
model: schwinger
lattice: {L: 16, T: 40}
beta: 12.0
kappa: 0.24
algorithm: {name: external}
updates: 10
measure: [charge, pion]
scan:
  start: [{charge: 0}, {charge: 4}]
