# The local bosonic algorithm with the filtered polynomial at 16x40, with the charge moving.
# Thermalisation fits the polynomial. Of all our jobs, its plaquette costs the fewest Q operations.
#
#   lba run schwinger-16x40-filtered.yaml --out runs/schwinger-16x40-filtered
#   lba reduce runs/schwinger-16x40-filtered
model: schwinger
lattice: {L: 16, T: 40}
beta: 5.0
kappa: 0.245
algorithm:
  name: lba
  polynomial: filtered
  n: 6
  reflections: 3
  passes: 1
  winding: true
  winding_every: 20
thermalization: 1000
updates: 20000
seed: 1
measure:
  - plaquette
  - charge
  - condensate: {every: 10}
  - pion: {every: 10}
