# yaml-language-server: $schema=../rdkf_ros/config/network.schema.json
# Two cameras and a relay. Copy this file and make it yours; docs/network-file.md has every key.
frame: map
period: 0.1                  # seconds per step
model:
  type: constant_velocity
  axes: xy
  acceleration_noise: 0.5    # roughly how much the speed changes in a second, in m/s
nodes:
  door:
    sensor: {axes: xy, sigma: 0.1}    # reads /door/measurement, or add `topic: /your/topic`
    hears: [mast]
  window:
    sensor: {axes: xy, sigma: 0.2}
    hears: [mast]
  mast:                      # no sensor: a relay
    hears: [door, window]
