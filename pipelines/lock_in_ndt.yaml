version: 1
name: lock_in_ndt
description: Defects under a modulated lamp, from the lock-in's maps of phase
params:
  input: {help: The recording}
  frequency: {help: "Of the lamp: one such as 0.1Hz, or a list such as [0.1Hz, 0.5Hz]"}
  threshold: {default: 5, help: By how many times the sound area's scatter an indication must differ}
  smallest: {default: 9, help: The fewest pixels in an indication}
example: {input: scenes/voids.scene.yaml, frequency: [0.1Hz, 0.5Hz], diffusivity: 0.5mm2/s}
nodes:
  camera: {type: source, expose: [path as input, all]}
  lock_in: {type: lock-in, input: camera, frequency: $frequency, expose: [skip]}
  defects:
    type: defects
    input: lock_in
    threshold: $threshold
    smallest: $smallest
    expose: [diffusivity, thickness, sound]
store:
  maps: lock_in
  defects: defects
  results: [lock_in.results, defects.results]
tests:
  finds the three simulated voids, and the depth of the shallowest:
    expect:
      - {query: SELECT count(*) FROM defects, value: 3}
      - {query: SELECT min(depth) FROM defects, value: 0.0004, within: 15%}
