# Quenched meson masses against kappa, from independent fields.
model: schwinger
lattice: {L: 16, T: 32}
beta: 6.0
algorithm: {name: quenched, update: global}
updates: 2500
measure: [plaquette, charge, {mesons: {source: slice, vectors: 2, tolerance: 1.0e-6}}]
scan:
  kappa: [0.20, 0.21, 0.22, 0.23, 0.24, 0.25, 0.26, 0.275]
