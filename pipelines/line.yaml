version: 1
name: line
description: Verdicts on a product that passes under a standing laser spot, for as long as it runs
params:
  input: {help: "A recording, aravis://CAMERA, tcp://HOST:PORT, listen://PORT, watch://FOLDER or -"}
  pixel: {default: null, help: "The size of a pixel on the product, such as 30um ± 0.1%"}
  tilt: {default: null, help: "How far the camera is from square to the sample, if not 3deg"}
  speed: {help: "The belt's speed, or with an encoder its usual speed, such as 50mm/s ± 0.1%"}
  encoder: {default: null, help: "Where the belt's travel comes from: a table, input or tcp://HOST:PORT"}
  window: {default: 2 mm, help: The length of product that gives one verdict}
  nominal: {default: null, help: "The diffusivity that the product should have, such as 0.18mm2/s"}
  tolerance: {default: null, help: "How far it may differ, such as 1%"}
  gap: {default: null, help: "The shortest gap between parts, unless the product is endless"}
  part_length: {default: null, help: "The parts' length, so that a part cut short is doubted"}
  timeout: {default: 2 s, help: How long there may be no measurement before that is an alarm}
  camera_timeout: {default: 1 s, help: How long there may be no live frame before that is an alarm}
  reference: {default: null, help: "The value of the part with the id `reference`, with its uncertainty"}
  mqtt: {default: null, help: "Where verdicts are published, such as mqtt://broker/line1"}
  controller: {default: null, help: "Where ids and limits come from, such as mqtt://broker/line1/part"}
  modbus: {default: null, help: "The port, or address and port, at which a PLC can read"}
  recordings: {default: 10, help: The gigabytes that recordings of alarms may take}
  pace: {default: null, help: "Plays a recording as if it were live; 1 is its true pace"}
  frame_rate: {default: null, help: "Frames per second, where the frames have no times"}
  timestamps: {default: null, help: "A table with a column time_s, in place of frame_rate"}
  unit: {default: null, help: "What the pixels hold, if not counts: K or degC"}
  shape: {default: null, help: "The rows and columns of live frames, to start before the first comes"}
  raw: {default: null, help: "The layout of bare pixels, such as {shape: [256, 320], type: uint16}"}
  lossless: {default: null, help: "true holds a live sender back, where else frames would be dropped"}
  background: {default: null, help: "A recording without the laser, if the input has no dark frames"}
  mask: {default: null, help: An image that is 0 where pixels are to be left out}
  exclude: {default: null, help: "Rectangles to leave out, such as [{rows: [0, 9]}]"}
example: {input: scenes/line.scene.yaml, speed: 50mm/s, nominal: 0.18mm2/s, tolerance: 1%}
nodes:
  camera:
    type: source
    path: $input
    pixel: $pixel
    tilt: $tilt
    encoder: $encoder
    pace: $pace
    frame_rate: $frame_rate
    timestamps: $timestamps
    unit: $unit
    shape: $shape
    raw: $raw
    lossless: $lossless
    timeout: $camera_timeout
  background:
    type: background
    input: camera
    file: $background
    mask: $mask
    exclude: $exclude
    track: true
    save: true
  wake: {type: frame-change, input: background, speed: $speed, window: $window}
  fit: {type: fit, input: wake, model: flying-spot}
  product: {type: parts, input: fit, gap: $gap, length: $part_length}
  limits:
    type: limits
    input: product
    nominal: $nominal
    tolerance: $tolerance
    timeout: $timeout
    controller: $controller
  spc: {type: spc, input: limits, ignore: reference}
  check: {type: reference, input: limits, part: reference, value: $reference}
  recorder: {type: recorder, input: background, wakes: wake, verdicts: limits, gigabytes: $recordings}
  mqtt: {type: mqtt, input: [limits, check], publish: $mqtt}
  plc: {type: modbus, input: limits, listen: $modbus}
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
