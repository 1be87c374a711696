# Quenched densities from Z4 and from Z2 noise.
model: schwinger
lattice: {L: 16, T: 16}
beta: 2.0
kappa: 0.26
algorithm: {name: quenched, update: local}
thermalization: 200
updates: 2000
measure: [plaquette, charge, {densities: {tolerance: 1.0e-6}}]
scan:
  measure.densities.noise: [z4, z2]
