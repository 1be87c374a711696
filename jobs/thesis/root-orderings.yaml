# Rounding errors of the factorised polynomial on 50 dynamical fields of clover QCD.
# The run is eight times as long, since the lowest eigenvalue moves slowly.
model: qcd
lattice: {L: 8, T: 16}
beta: 6.8
kappa: 0.1343
c_sw: 1.42511
c_M: 0.735
boundary: sf
algorithm:
  name: hmc
  integrator: force-gradient
  steps: 4
  gauge_steps: 1
  hasenbusch: 0.2
  force_tolerance: 1.0e-4
  force_precision: single
thermalization: 200
updates: 400
measure:
  - plaquette
  - spectrum: {every: 2, tolerance: 1.0e-3}
  - root-orderings: {every: 8}
