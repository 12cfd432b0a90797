version: 1
name: coating_map
description: Maps of the thickness of each layer of a coating
params:
  input: {help: "The recording, with the lamp modulated at all frequencies at once"}
  calibration: {help: The calibration.yaml that coating_calibrate wrote}
  frequency: {help: "Of the lamp: a list such as [1Hz, 2.5Hz], with at least one for each layer"}
  pixel: {default: null, help: "Size of a pixel on the sample, for maps with axes in millimetres"}
  frame_rate: {default: null, help: "Frames per second, where the file holds no times"}
  timestamps: {default: null, help: "A table with a column time_s, in place of frame_rate"}
  dataset: {default: null, help: "The array to read, where an HDF5 or MATLAB file holds several"}
  axes: {default: null, help: "Its axes, such as row,col,frame, where they are inferred wrongly"}
  method: {default: best, help: "best, or paper for the published estimator"}
  reference: {default: null, help: "What sets the phase: {region: {rows: [0, 7]}} or {table: lamp.csv}"}
  reference_phase: {default: null, help: "Of the reference against the heating: -45deg for a thick, bare body"}
  drift: {default: linear, help: "The baseline: none, linear or quadratic"}
  skip: {default: null, help: "The warm-up to leave out, such as 2s"}
  every: {default: null, help: "Periods in one map, if there is to be a series of maps"}
  saturation: {default: null, help: "The value at which the camera clips, if not the end of its range"}
example:
  input: scenes/panel.scene.yaml
  calibration: coatings/calibration.yaml
  frequency: [1Hz, 2Hz, 4Hz, 7Hz, 12Hz, 20Hz, 35Hz, 60Hz]
nodes:
  camera:
    type: source
    path: $input
    pixel: $pixel
    dataset: $dataset
    axes: $axes
    frame_rate: $frame_rate
    timestamps: $timestamps
    batch: 96
  lock_in:
    type: lock-in
    input: camera
    frequency: $frequency
    reference: $reference
    drift: $drift
    skip: $skip
    every: $every
    saturation: $saturation
  fit:
    type: fit
    model: coating-map
    input: lock_in
    calibration: $calibration
    method: $method
    reference_phase: $reference_phase
store:
  maps: fit
  results: fit.results
tests:
  finds the simulated panel:
    expect:
      - {query: SELECT avg(thickness_1) FROM maps WHERE col = 0, value: 32.0e-6, within: 3%}
      - {query: SELECT avg(thickness_1) FROM maps WHERE col = 63, value: 48.0e-6, within: 3%}
