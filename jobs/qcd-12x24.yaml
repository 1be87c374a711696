# Two flavours of Wilson quarks on 12^3x24, where the plaquette is 0.56991(2).
# That value is Hasenbusch's (arXiv:1805.03560).
#
#   mpiexec -n 2 lba run qcd-12x24.yaml --out runs/qcd-12x24
#   lba reduce runs/qcd-12x24
model: qcd
lattice: {L: 12, T: 24}
beta: 5.6
kappa: 0.156
algorithm:
  name: hmc
  integrator: omelyan
  length: 2.0
  steps: 7
  hasenbusch: 0.09
  hasenbusch_steps: 1
  gauge_steps: 2
  tolerance: 2.0e-7
  force_tolerance: 5.0e-4
  force_precision: single
thermalization: 100
updates: 300
seed: 1
measure: [plaquette]
