version: 1
name: line
description: Verdicts on a product that passes under a standing laser spot, for as long as it runs
params:
  input: {help: "A recording, aravis://CAMERA, tcp://HOST:PORT, listen://PORT, watch://FOLDER or -"}
  speed: {help: "The belt's speed, or with an encoder its usual speed, such as 50mm/s ± 0.1%"}
  window: {default: 2 mm, help: The length of product that gives one verdict}
  timeout: {default: 2 s, help: How long there may be no measurement before that is an alarm}
  camera_timeout: {default: 1 s, help: How long there may be no live frame before that is an alarm}
  recordings: {default: 10, help: The gigabytes that recordings of alarms may take}
example: {input: scenes/line.scene.yaml, speed: 50mm/s, nominal: 0.18mm2/s, tolerance: 1%}
nodes:
  camera: {type: source, expose: [path as input, timeout as camera_timeout, all]}
  background:
    type: background
    input: camera
    track: true
    save: true
    expose: [file as background, mask, exclude]
  wake: {type: frame-change, input: background, speed: $speed, window: $window}
  fit: {type: fit, input: wake, model: flying-spot, expose: [thickness]}
  product: {type: parts, input: fit, expose: [gap, length as part_length]}
  limits:
    type: limits
    input: product
    timeout: $timeout
    reference: $reference
    expose: [nominal, tolerance, controller]
  spc: {type: spc, input: limits, ignore: reference}
  check: {type: reference, input: limits, part: reference, expose: [value as reference]}
  recorder:
    type: recorder
    input: background
    wakes: wake
    verdicts: limits
    gigabytes: $recordings
  mqtt: {type: mqtt, input: [limits, check], expose: [publish as mqtt, latch]}
  plc: {type: modbus, input: limits, expose: [listen as modbus, stale]}
store:
  results: [product, check]
  verdicts: limits
  charts: spc
tests:
  fails the step and nothing else:
    expect:
      query: SELECT position FROM verdicts WHERE verdict = 'fail'
      value: 0.3025
      within: 1%
