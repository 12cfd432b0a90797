version: 1
name: line_reference
description: A line's bias and repeatability, from a part whose diffusivity is known
params:
  input: {help: "A recording, or live frames, of the reference part alone"}
  reference: {help: "Its diffusivity across the track, such as 0.18mm2/s ± 0.5%"}
  speed: {help: "The belt's speed, such as 50mm/s ± 0.1%"}
  window: {default: 2 mm, help: The length of product that gives one result}
example: {input: scenes/reference.scene.yaml, speed: 50mm/s, reference: 0.18mm2/s ± 0.5%}
nodes:
  camera: {type: source, expose: [path as input, all]}
  background: {type: background, input: camera, save: true, expose: [file as background]}
  wake: {type: frame-change, input: background, speed: $speed, window: $window}
  fit: {type: fit, input: wake, model: flying-spot}
  check: {type: reference, input: fit, value: $reference}
store:
  results: [fit, check]
tests:
  finds no bias:
    expect: {query: SELECT count(*) FROM results WHERE quantity = 'bias' AND status = 'ok', value: 1}
