# The pure SU(3) gauge theory on 16^4 at beta = 6, where the plaquette is 0.59368.
#
#   mpiexec -n 2 lba run qcd-quenched.yaml --out runs/qcd-quenched
#   lba reduce runs/qcd-quenched
model: qcd
lattice: {L: 16, T: 16}
beta: 6.0
boundary: periodic
algorithm: {name: quenched, reflections: 1}
thermalization: 150
updates: 200
seed: 1
measure: [plaquette]
