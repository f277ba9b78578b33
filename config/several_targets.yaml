# yaml-language-server: $schema=../rdkf_ros/config/network.schema.json
# Six cameras that each see a part of a hall, and hear the cameras beside them.
period: 0.1
targets: many
model: {type: constant_velocity, axes: xy, acceleration_noise: 0.5}
nodes:
  south_west:
    sensor: {axes: xy, sigma: 0.1, view: [[-15, -10], [-4, -10], [-4, 1], [-15, 1]]}
    hears: [south, north_west]
  south:
    sensor: {axes: xy, sigma: 0.1, view: [[-6, -10], [6, -10], [6, 1], [-6, 1]]}
    hears: [south_west, south_east, north]
  south_east:
    sensor: {axes: xy, sigma: 0.1, view: [[4, -10], [15, -10], [15, 1], [4, 1]]}
    hears: [south, north_east]
  north_west:
    sensor: {axes: xy, sigma: 0.1, view: [[-15, -1], [-4, -1], [-4, 10], [-15, 10]]}
    hears: [north, south_west]
  north:
    sensor: {axes: xy, sigma: 0.1, view: [[-6, -1], [6, -1], [6, 10], [-6, 10]]}
    hears: [north_west, north_east, south]
  north_east:
    sensor: {axes: xy, sigma: 0.1, view: [[4, -1], [15, -1], [15, 10], [4, 10]]}
    hears: [north, south_east]
