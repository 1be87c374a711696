# The quenched pion over all sectors, from independent fields; `lba reduce --sector` projects it.
model: schwinger
lattice: {L: 16, T: 40}
beta: 12.0
kappa: 0.24
algorithm: {name: quenched, update: global}
updates: 10000
measure: [plaquette, charge, {pion: {source: slice, tolerance: 1.0e-6}}]
