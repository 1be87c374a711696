# How often the charge changes without quarks, against beta, for local and global updates.
model: schwinger
lattice: {L: 16, T: 16}
algorithm: {name: quenched}
thermalization: 200
updates: 10000
measure: [plaquette, charge]
scan:
  algorithm.update: [local, global]
  beta: [1, 2, 3, 4, 5, 6, 7, 8, 10, 12]
