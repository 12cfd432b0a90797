version: 1
name: inline_cvfs
description: Diffusivity along a product that passes under a standing laser spot
params:
  input: {help: The recording}
  pixel: {default: null, help: "The size of a pixel on the sample, such as 30um"}
  tilt: {default: null, help: "How far the camera is from square to the sample, if not 3deg"}
  speed: {help: "The speed of the belt, such as 50mm/s"}
  window: {default: 2 mm, help: The length of product that gives one result}
  frame_rate: {default: null, help: "Frames per second, where the file holds no times"}
  timestamps: {default: null, help: "A table with a column time_s, in place of frame_rate"}
  dataset: {default: null, help: "The array to read, where an HDF5 or MATLAB file holds several"}
  axes: {default: null, help: "Its axes, such as row,col,frame, where they are inferred wrongly"}
  unit: {default: null, help: "What the pixels hold, if not counts: K or degC"}
  method: {default: best, help: "best, or paper for the published estimator"}
  background: {default: null, help: "A recording without the laser, if the input has no dark frames"}
  dark_frames: {default: null, help: "How many frames come before the laser, if not found rightly"}
  mask: {default: null, help: An image that is 0 where pixels are to be left out}
  exclude: {default: null, help: "Rectangles to leave out, such as [{rows: [0, 9]}]"}
example: {input: scenes/conveyor.scene.yaml, speed: 50mm/s}
nodes:
  camera:
    type: source
    path: $input
    dataset: $dataset
    axes: $axes
    pixel: $pixel
    tilt: $tilt
    frame_rate: $frame_rate
    timestamps: $timestamps
    unit: $unit
  background:
    type: background
    input: camera
    file: $background
    dark_frames: $dark_frames
    mask: $mask
    exclude: $exclude
    save: true
  wake: {type: frame-change, input: background, speed: $speed, window: $window}
  fit: {type: fit, input: wake, model: flying-spot, method: $method}
store:
  results: fit
tests:
  finds the simulated stretches:
    expect:
      - query: SELECT value FROM results WHERE quantity = 'diffusivity_across' AND position BETWEEN 0.01 AND 0.04
        value: 1.8e-7
        within: 0.5%
      - query: SELECT value FROM results WHERE quantity = 'diffusivity_across' AND position BETWEEN 0.06 AND 0.09
        value: 2.25e-7
        within: 0.5%
  does not trust a wrong speed:
    set: {speed: 70mm/s}
    expect: {query: SELECT count(*) FROM results WHERE status = 'ok', value: 0}
