# Quenched densities with either generator and either boundary condition.
# Local updates keep the charge at this coupling, and the pseudoscalar density is proportional to it.
# The thesis does not name its sector; its densities are those of Q = -1.
model: schwinger
lattice: {L: 16, T: 16}
beta: 10.0
algorithm: {name: quenched, update: local}
start: {charge: -1}
thermalization: 100
updates: 1500
measure: [plaquette, charge, {densities: {tolerance: 1.0e-6}}]
scan:
  boundary: [periodic, antiperiodic]
  rng: [ranlux, philox]
  kappa: [0.05, 0.10, 0.15, 0.20, 0.22, 0.24, 0.26]
