# The dynamical pion at a coupling where the charge moves freely; `lba reduce --sector` projects it.
model: schwinger
lattice: {L: 16, T: 40}
beta: 1.0
kappa: 0.22
algorithm: {name: lba, correction: accept1-adapted, trajectory: random-direction, n: 16, epsilon: 0.02}
thermalization: 300
updates: 10000
measure: [plaquette, charge, {pion: {source: slice}}]
