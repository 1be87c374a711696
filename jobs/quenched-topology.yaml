# Topology without quarks at a fine spacing, by the global plaquette heatbath.
# With --set algorithm.update=local the charge freezes, and the reduction warns of it.
#
#   mpiexec -n 2 lba run quenched-topology.yaml --out runs/quenched-topology
#   lba reduce runs/quenched-topology
model: schwinger
lattice: {L: 16, T: 40}
beta: 12.0
algorithm:
  name: quenched
  update: global
thermalization: 100
updates: 10000
seed: 1
measure: [plaquette, charge]
