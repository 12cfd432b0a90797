version: 1
name: lock_in
description: Maps of amplitude and phase at one or more frequencies
params:
  input: {help: The recording}
  frequency: {help: "Of the modulation: one such as 2Hz, a list such as [1Hz, 2.5Hz], or auto"}
  pixel: {default: null, help: "Size of a pixel on the sample, for maps with axes in millimetres"}
  frame_rate: {default: null, help: "Frames per second, where the file holds no times"}
  timestamps: {default: null, help: "A table with a column time_s, in place of frame_rate"}
  dataset: {default: null, help: "The array to read, where an HDF5 or MATLAB file holds several"}
  axes: {default: null, help: "Its axes, such as row,col,frame, where they are inferred wrongly"}
  unit: {default: null, help: "What the pixels hold, if not counts: K or degC"}
  harmonics: {default: 1, help: The highest multiple of each frequency to fit}
  drift: {default: linear, help: "The baseline: none, linear or quadratic"}
  method: {default: best, help: "best, or paper for the four-image form"}
  skip: {default: null, help: "The warm-up to leave out, such as 20s"}
  every: {default: null, help: "Periods in one map, if there is to be a series of maps"}
  reference: {default: null, help: "What sets the phase: {region: {rows: [0, 7]}} or {table: lamp.csv}"}
  saturation: {default: null, help: "The value at which the camera clips, if not the end of its range"}
  batch: {default: 96, help: "Frames read at a time. Fewer take less memory and less delay"}
example: {input: scenes/voids.scene.yaml, frequency: [0.1Hz, 0.5Hz]}
nodes:
  camera:
    type: source
    path: $input
    pixel: $pixel
    dataset: $dataset
    axes: $axes
    frame_rate: $frame_rate
    timestamps: $timestamps
    unit: $unit
    batch: $batch
  lock_in:
    type: lock-in
    input: camera
    frequency: $frequency
    harmonics: $harmonics
    drift: $drift
    method: $method
    skip: $skip
    every: $every
    reference: $reference
    saturation: $saturation
store:
  maps: lock_in
  results: lock_in.results
tests:
  sound material has the amplitude and the lag of a half-space:
    expect:
      - {query: SELECT avg(phase) FROM maps WHERE row < 10 GROUP BY frequency, value: -45, within: 1}
      - {query: SELECT avg(amplitude) FROM maps WHERE row < 10 AND frequency = 0.1, value: 0.5, within: 2%}
