version: 1
name: thermotransmittance
description: Diffusivity, losses and thermotransmittance coefficient of a wafer heated at its rim
params:
  input: {help: "The recording, with the beam chopped"}
  pixel: {default: null, help: "The size of a pixel on the wafer, such as 107um"}
  tilt: {default: null, help: "How far the camera is from square to the sample, if not 3deg"}
  frequency: {help: "Of the heater, such as 5mHz"}
  frame_rate: {default: null, help: "Frames per second, where the file holds no times"}
  timestamps: {default: null, help: "A table with a column time_s, in place of frame_rate"}
  dataset: {default: null, help: "The array to read, where an HDF5 or MATLAB file holds several"}
  axes: {default: null, help: "Its axes, such as row,col,frame, where they are inferred wrongly"}
  radius: {default: null, help: "Of the heater's opening; else that of the lit disc"}
  centre: {default: null, help: "Of the opening, as [column, row]; else it is fitted"}
  edge_amplitude: {default: null, help: "Of the rim's temperature: half of peak-to-peak. For kappa"}
  thickness: {default: null, help: Of the wafer. For the heat transfer}
  heat_capacity: {default: null, help: Per volume. For the conductivity and the heat transfer}
  non_linearity: {default: null, help: "The doubt in the camera's linearity: about 1% for raw counts"}
  method: {default: best, help: "best, or paper for the published estimator"}
  skip: {default: null, help: "The warm-up to leave out, such as 400s"}
  pattern: {default: null, help: "The chopper's states, such as [open, closed], if not to be found"}
  saturation: {default: null, help: "The value at which the camera clips, if not the end of its range"}
example:
  input: scenes/wafer.scene.yaml
  frequency: 5mHz
  radius: 13.5mm
  edge_amplitude: 10K
  thickness: 515um
  heat_capacity: 1.76MJ/m3/K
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
  chopper:
    type: chopper-subtract
    input: camera
    method: $method
    frequency: $frequency
    pattern: $pattern
    saturation: $saturation
  beam:
    type: lock-in
    input: chopper.beam
    frequency: $frequency
    harmonics: 3
    drift: quadratic
    method: $method
    skip: $skip
  emission: {type: lock-in, input: chopper.emission, frequency: $frequency, skip: $skip}
  fit:
    type: fit
    model: thermotransmittance
    input: beam
    emission: emission
    lamp: chopper.level
    method: $method
    radius: $radius
    centre: $centre
    edge_amplitude: $edge_amplitude
    thickness: $thickness
    heat_capacity: $heat_capacity
    non_linearity: $non_linearity
store:
  results: fit
  maps: fit.map
tests:
  finds the simulated wafer:
    expect:
      - {query: SELECT value FROM results WHERE quantity = 'diffusivity', value: 7.4e-7, within: 5%}
      - {query: SELECT value FROM results WHERE quantity = 'kappa', value: -5.2e-4, within: 5%}
