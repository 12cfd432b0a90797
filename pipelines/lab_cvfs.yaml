version: 1
name: lab_cvfs
description: The in-plane diffusivity tensor of a sample, from one or more passes of a laser spot
params:
  input: {help: The recording}
  pixel: {default: null, help: "The size of a pixel on the sample, such as 30um"}
  tilt: {default: null, help: "How far the camera is from square to the sample, if not 3deg"}
  moving: {help: "What moves in the image: laser or sample"}
  speed: {default: null, help: "The speed of the sample; that of a laser is measured"}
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
example: {input: scenes/lab.scene.yaml, moving: laser}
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
  wake: {type: frame-change, input: background, moving: $moving, speed: $speed}
  fit: {type: fit, input: wake, model: flying-spot, method: $method}
store:
  results: fit
tests:
  finds the simulated tensor:
    expect:
      - {query: SELECT value FROM results WHERE quantity = 'diffusivity_across', value: 1.325e-6, within: 1%}
      - {query: SELECT value FROM results WHERE quantity = 'axis_angle', value: 30, within: 1}
