# The Schwinger model proper, with one flavour: its only meson is the singlet, `eta`.
#
#   lba run one-flavour.yaml --out runs/one-flavour
#   lba reduce runs/one-flavour
#   lba reduce runs/one-flavour --theta 0.5
model: schwinger
lattice: {L: 8, T: 20}
beta: 3.0
kappa: 0.255
flavours: 1
algorithm:
  name: lba
  even_odd: true
  n: 8
  epsilon: 0.02
  trajectory: random-direction
  winding: true
thermalization: 500
updates: 10000
seed: 1
measure: [plaquette, charge, {condensate: {every: 5}}, {mesons: {every: 5, source: slice}}]
