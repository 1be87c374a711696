# What each root ordering does to the trajectories of PHMC, for the theory of qcd-8x16.
# Compare delta_h and reversibility. The two worst orderings overflow, and their runs fail.
#
#   lba run qcd-8x16.yaml --out runs/qcd-8x16
#   mpiexec -n 2 lba scan qcd-orderings.yaml --set start.file=runs/qcd-8x16 --out runs/qcd-orderings
#   lba reduce runs/qcd-orderings
model: qcd
lattice: {L: 8, T: 16}
beta: 6.8
kappa: 0.1343
c_sw: 1.42511
c_M: 0.735
boundary: sf
algorithm:
  name: phmc
  epsilon: 0.0022
  correction: none
  integrator: omelyan
  length: 0.25
  steps: 2
  gauge_steps: 1
  force_precision: single
  check_reversibility: 1
updates: 5
seed: 1
scan:
  algorithm.n: [64, 100]
  algorithm.ordering: [naive, zurich, pairing, subpolynomial, bitreversal, bitreversal-inverse, montvay]
