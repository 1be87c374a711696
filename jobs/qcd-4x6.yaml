# The same theory as qcd-8x16 on 4^3x6, where the plaquette is 0.679.
#
#   lba run qcd-4x6.yaml --out runs/qcd-4x6
#   lba reduce runs/qcd-4x6
model: qcd
lattice: {L: 4, T: 6}
beta: 6.8
kappa: 0.1343
c_sw: 1.42511
c_M: 0.735
boundary: sf
algorithm:
  name: hmc
  integrator: omelyan
  steps: 3
  gauge_steps: 1
  hasenbusch: 0.085
  force_tolerance: 1.0e-5
  force_precision: single
thermalization: 40
updates: 1000
seed: 1
measure: [plaquette]
