# The thesis's cheapest point at 8x20 with its own, mirrored trajectory.
model: schwinger
lattice: {L: 8, T: 20}
beta: 3.0
kappa: 0.24
algorithm: {name: lba, trajectory: mirrored, correction: accept1, n: 18, epsilon: 0.02, reflections: 2}
thermalization: 1000
updates: 10000
measure: [plaquette, charge, {condensate: {tolerance: 1.0e-4}}, {pion: {tolerance: 1.0e-4}}]
