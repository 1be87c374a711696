# PHMC for the theory of qcd-8x16, with forces in single precision.
#
#   mpiexec -n 2 lba run qcd-8x16-phmc.yaml --out runs/qcd-8x16-phmc
#   lba reduce runs/qcd-8x16-phmc
model: qcd
lattice: {L: 8, T: 16}
beta: 6.8
kappa: 0.1343
c_sw: 1.42511
c_M: 0.735
boundary: sf
algorithm:
  name: phmc
  n: 64
  epsilon: 0.0035
  ordering: montvay
  correction: reweight
  noise_vectors: 1
  integrator: omelyan
  steps: 3
  hasenbusch: 0.15
  hasenbusch_steps: 1
  gauge_steps: 1
  tolerance: 4.0e-7
  force_tolerance: 1.0e-4
  force_precision: single
thermalization: 30
updates: 200
seed: 1
measure:
  - plaquette
  - pcac: {every: 10, tolerance: 1.0e-6}
