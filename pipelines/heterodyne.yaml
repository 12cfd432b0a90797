version: 1
name: heterodyne
description: The in-plane diffusivity tensor around a pulsed laser spot, filmed by a slow camera
params:
  input: {help: The recording}
  pixel: {default: null, help: "The size of a pixel on the sample, such as 25um"}
  tilt: {default: null, help: "How far the camera is from square to the sample, if not 3deg"}
  frequency: {help: "The laser's pulses per second, such as 150Hz"}
  pulse: {help: "How long a pulse lasts, such as 400us"}
  exposure: {help: "How long the camera exposes a frame, such as 200us"}
  points_per_period: {default: null, help: "The signed N of frequency = (k + 1/N) × frame rate"}
  frame_rate: {default: null, help: "Frames per second, where the file holds no times"}
  timestamps: {default: null, help: "A table with a column time_s, in place of frame_rate"}
  dataset: {default: null, help: "The array to read, where an HDF5 or MATLAB file holds several"}
  axes: {default: null, help: "Its axes, such as row,col,frame, where they are inferred wrongly"}
  method: {default: best, help: "best, or paper for the published estimator"}
  region: {default: null, help: "The part to use, such as {rows: [192, 319], cols: [256, 383]}"}
  bins: {default: 1024, help: Phase bins in the rebuilt period; the fit needs no more}
example: {input: scenes/heterodyne.scene.yaml, frequency: 25.05Hz, pulse: 2.4ms, exposure: 500us}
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
  modes: {type: spatial-modes, input: camera, region: $region}
  fold:
    type: heterodyne-fold
    input: modes
    frequency: $frequency
    points_per_period: $points_per_period
    bins: $bins
  fit:
    type: fit
    input: fold
    model: heterodyne
    pulse: $pulse
    exposure: $exposure
    method: $method
store:
  results: fit
tests:
  finds the simulated tensor:
    expect:
      - {query: SELECT value FROM results WHERE quantity = 'diffusivity_major', value: 6.0e-7, within: 3%}
      - {query: SELECT value FROM results WHERE quantity = 'diffusivity_minor', value: 3.0e-7, within: 3%}
      - {query: SELECT value FROM results WHERE quantity = 'axis_angle', value: 30, within: 2}
