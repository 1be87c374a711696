# Noisy estimates of det(1 - R). The fields are saved, to compute the exact factor on each.
model: schwinger
lattice: {L: 4, T: 4}
beta: 1.0
kappa: 0.1
algorithm: {name: lba, correction: reweight, epsilon: 0.01, noise_vectors: 1000}
thermalization: 4
updates: 20
save_fields: 1
measure: [plaquette]
scan:
  algorithm.n: [2, 4, 6, 8, 10, 40]
