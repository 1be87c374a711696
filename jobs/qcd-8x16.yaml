# Two-flavour Wilson-clover QCD on 8^3x16, and the rounding errors of each root ordering.
# The parameters are those of Elser's thesis, with Schrödinger-functional boundaries.
#
#   mpiexec -n 2 lba run qcd-8x16.yaml --out runs/qcd-8x16
#   lba reduce runs/qcd-8x16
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
thermalization: 30
updates: 100
seed: 1
measure:
  - plaquette
  - spectrum: {every: 2, tolerance: 1.0e-3}
  - root-orderings: {every: 2}
