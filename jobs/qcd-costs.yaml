# The costs of HMC, PHMC and both polynomials of the LBA, for Wilson quarks on 8^3x16.
# In this small box a cold start has its spatial Polyakov loops in the wrong phase, and too light a
# pion. HMC leaves that phase within some 100 updates, but Chebyshev's LBA may stay for hundreds.
# So start from a field that HMC has thermalised.
#
#   lba submit qcd-costs.yaml --set start.file=FIELD --out runs/qcd-costs
model: qcd
lattice: {L: 8, T: 16}
beta: 5.6
kappa: 0.156
c_M: 0.59
seed: 1
measure:
  - plaquette
  - pion: &source {source: slice, tolerance: 1.0e-6}
  - rho: *source
  - pcac: *source
points:
  - algorithm:
      name: hmc
      integrator: omelyan
      length: 2.0
      steps: 6
      hasenbusch: 0.155
      hasenbusch_steps: 1
      gauge_steps: 2
      tolerance: 4.0e-7
      force_tolerance: 5.0e-4
      force_precision: single
    thermalization: 60
    updates: 200
  - algorithm:
      name: phmc
      n: 44
      epsilon: 0.009
      correction: reweight
      noise_vectors: 1
      integrator: omelyan
      length: 2.0
      steps: 6
      hasenbusch: 0.155
      hasenbusch_steps: 1
      gauge_steps: 2
      tolerance: 4.0e-7
      force_tolerance: 5.0e-4
      force_precision: single
    updates: 110
  - algorithm: {name: lba, polynomial: filtered, n: 16, reflections: 15, passes: 1}
    thermalization: 110
    updates: 370
  - algorithm: {name: lba, n: 28, epsilon: 0.013, reflections: 9, passes: 1, trajectory: random-direction}
    updates: 1000
