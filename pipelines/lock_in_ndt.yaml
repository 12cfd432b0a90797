version: 1
name: lock_in_ndt
description: Defects under a modulated lamp, and hot spots under modulated power
params:
  input: {help: The recording}
  frequency: {help: "Of the lamp or the power: one such as 0.1Hz, or a list such as [0.1Hz, 0.5Hz]"}
  threshold: {default: 5, help: By how many times the sound area's scatter an indication must differ}
  smallest: {default: 9, help: The fewest pixels in an indication}
example: {input: scenes/voids.scene.yaml, frequency: [0.1Hz, 0.5Hz], diffusivity: 0.5mm2/s}
nodes:
  camera: {type: source, expose: [path as input, all]}
  lock_in: {type: lock-in, input: camera, frequency: $frequency, expose: [skip]}
  waves: {type: quadrature, input: lock_in}
  defects:
    type: defects
    input: lock_in
    threshold: $threshold
    smallest: $smallest
    expose: [diffusivity, diffusivity_in_plane, thickness, sound, ignore, heat_source]
store:
  inspection: defects.maps
  maps: waves
  detection_limits: defects.limits
  defects: defects
  results: [lock_in.results, defects.results]
tests:
  finds the three simulated voids, and the depth of the shallowest:
    expect:
      - {query: SELECT count(*) FROM defects, value: 3}
      - {query: SELECT min(depth) FROM defects, value: 0.0004, within: 15%}
