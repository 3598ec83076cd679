# The linear example of Battistelli, Chisci, Mugnai, Farina and Graziano, "Consensus-Based Linear and Nonlinear
# Filtering": five position sensors among a hundred relays. The paper prints no positions, so they are drawn.
#
#     dkf-launch topologies/hybrid-relays.yaml --backend sim
#
# hcmci is bounded at one round. With --set filter.type=ci the error is larger, and with cm it grows without bound.

seed: 1
steps: 100

model:
  type: constant_velocity
  q: 0.25
  x0: [2500, 2500, 5, 5]
  P0: [100, 100, 4, 4]

graph: {type: geometric, size: 105, extent: 5000, radius: 850, seed: 1}

nodes:
  n1: &position {sensor: {type: direct, states: [x, y], std: 10}}
  n2: *position
  n3: *position
  n4: *position
  n5: *position

filter: {type: hcmci, rounds: 1}

measurements: {type: synthetic}
