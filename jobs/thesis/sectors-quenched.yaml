# The quenched pion in single sectors: at this coupling, local updates keep the charge of the start.
model: schwinger
lattice: {L: 16, T: 40}
beta: 12.0
kappa: 0.24
algorithm: {name: quenched, update: local}
thermalization: 200
updates: 10000
measure: [plaquette, charge, {pion: {every: 2, source: slice, tolerance: 1.0e-6}}]
scan:
  start: [{charge: 0}, {charge: 1}, {charge: 4}]
