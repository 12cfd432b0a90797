version: 1
name: line_ndt
description: One verdict on each part, from its flaws after a flash or under a modulated lamp
params:
  input: {help: "A recording, aravis://CAMERA, tcp://HOST:PORT, listen://PORT, watch://FOLDER or -"}
  threshold: {default: 5, help: By how many times the sound area's scatter an indication must differ}
  smallest: {default: 9, help: The fewest pixels in an indication}
  indications: {default: 0, help: The most indications that a good part may have}
  recordings: {default: 10, help: The gigabytes that the frames of parts which did not pass may take}
example: {input: scenes/holes.scene.yaml, diffusivity: 0.42mm2/s, rise: 200, duration: 10s}
nodes:
  camera: {type: source, expose: [path as input, timeout as camera_timeout, all]}
  trigger:
    type: trigger
    input: camera
    controller: $controller
    expose: [parts, rise, gap, duration, timeout]
  defects:
    type: inspect
    input: trigger
    threshold: $threshold
    smallest: $smallest
    expose:
      [frequency, skip, pulse, delay, diffusivity, diffusivity_in_plane, thickness, sound, ignore,
       heat_source]
  limits:
    type: limits
    input: defects.results
    quantity: indication_count
    upper: $indications
    expose: [also, controller]
  recorder: {type: recorder, input: trigger, verdicts: limits, gigabytes: $recordings}
  mqtt: {type: mqtt, input: limits, expose: [publish as mqtt, latch]}
  plc: {type: modbus, input: limits, expose: [listen as modbus, stale]}
store:
  verdicts: limits
  results: defects.results
  defects: defects
  inspection: defects.maps
  detection_limits: defects.limits
tests:
  fails the simulated plate for its three holes:
    expect:
      query: SELECT value FROM verdicts WHERE verdict = 'fail'
      value: 3
