# The topological susceptibility without quarks, from independent fields.
model: schwinger
lattice: {L: 16, T: 32}
beta: 12.0
algorithm: {name: quenched, update: global}
updates: 10000
measure: [plaquette, charge]
