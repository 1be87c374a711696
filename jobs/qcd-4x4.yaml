# Every algorithm for Wilson quarks on 4^4, where the plaquette is 0.41534(51).
# That value is from openQCD. The last point leaves a poor polynomial uncorrected, and misses it.
#
#   mpiexec -n 2 lba scan qcd-4x4.yaml --out runs/qcd-4x4
#   lba reduce runs/qcd-4x4
model: qcd
lattice: {L: 4, T: 4}
beta: 5.0
kappa: 0.15
c_M: 0.62
thermalization: 100
updates: 8000
seed: 1
points:
  - algorithm: {name: hmc, integrator: omelyan, steps: 3, gauge_steps: 1}
  - algorithm: {name: phmc, n: 12, epsilon: 0.05, integrator: omelyan, steps: 3, gauge_steps: 1}
    updates: 2000
  - algorithm: {name: lba, polynomial: filtered, n: 4, reflections: 2, passes: 1}
  - algorithm: {name: lba, n: 10, epsilon: 0.08, reflections: 2}
  - algorithm: {name: lba, n: 2, epsilon: 0.5, correction: none}
    updates: 4000
