# The LBA for QCD over a grid of n, epsilon and reflections, with mesons and the Wilson flow.
# A point takes two hours of one core. Start from a field that HMC has thermalised: see qcd-costs.
#
#   mpiexec -n 4 lba scan qcd-scan.yaml --set start.file=FIELD --ranks-per-run 2 --out runs/qcd-scan
#   lba reduce runs/qcd-scan
model: qcd
lattice: {L: 8, T: 16}
beta: 5.6
kappa: 0.156
c_M: 0.59
algorithm: {name: lba, passes: 1, trajectory: random-direction}
thermalization: 100
updates: 3000
seed: 1
measure:
  - plaquette
  - polyakov
  - flow: {every: 10, time: 2.0, step: 0.1}
  - condensate: {every: 10, tolerance: 1.0e-6}
  - pion: &source {every: 5, source: slice, tolerance: 1.0e-6}
  - rho: *source
  - pcac: *source
scan:
  algorithm.n: [24, 28, 36]
  algorithm.epsilon: [0.01, 0.015]
  algorithm.reflections: [4, 9]
