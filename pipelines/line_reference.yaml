version: 1
name: line_reference
description: A line's bias and repeatability, from a part whose diffusivity is known
params:
  input: {help: "A recording, or live frames, of the reference part alone"}
  reference: {help: "Its diffusivity across the track, such as 0.18mm2/s ± 0.5%"}
  pixel: {default: null, help: "The size of a pixel on the product, such as 30um ± 0.1%"}
  tilt: {default: null, help: "How far the camera is from square to the sample, if not 3deg"}
  speed: {help: "The belt's speed, such as 50mm/s ± 0.1%"}
  window: {default: 2 mm, help: The length of product that gives one result}
  frame_rate: {default: null, help: "Frames per second, where the frames have no times"}
  timestamps: {default: null, help: "A table with a column time_s, in place of frame_rate"}
  background: {default: null, help: "A recording without the laser, if the input has no dark frames"}
example: {input: scenes/reference.scene.yaml, speed: 50mm/s, reference: 0.18mm2/s ± 0.5%}
nodes:
  camera: {type: source, path: $input, pixel: $pixel, tilt: $tilt, frame_rate: $frame_rate, timestamps: $timestamps}
  background: {type: background, input: camera, file: $background, save: true}
  wake: {type: frame-change, input: background, speed: $speed, window: $window}
  fit: {type: fit, input: wake, model: flying-spot}
  check: {type: reference, input: fit, value: $reference}
store:
  results: [fit, check]
tests:
  finds no bias:
    expect: {query: SELECT count(*) FROM results WHERE quantity = 'bias' AND status = 'ok', value: 1}
