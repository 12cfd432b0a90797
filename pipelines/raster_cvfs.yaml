version: 1
name: raster_cvfs
description: A map of the diffusivity, from a laser spot that scans a sample in lines
params:
  input: {help: The recording}
  pixel: {default: null, help: "The size of a pixel on the sample, such as 30um"}
  tilt: {default: null, help: "How far the camera is from square to the sample, if not 3deg"}
  window: {default: 5 mm, help: The length of track that gives one result}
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
example: {input: scenes/raster.scene.yaml}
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
  wake: {type: frame-change, input: background, moving: laser, window: $window}
  fit: {type: fit, input: wake, model: flying-spot, method: $method}
store:
  results: fit
  maps: fit.map
tests:
  finds the simulated plate and its patch:
    expect:
      - {query: SELECT median(value) FROM results WHERE quantity = 'diffusivity_across', value: 1.5e-7, within: 2%}
      - {query: SELECT max(value) FROM results WHERE quantity = 'diffusivity_across', value: 2.1e-7, within: 5%}
