version: 1
name: lock_in_slopes
description: Diffusivity from the slopes of amplitude and phase around a modulated source
params:
  input: {help: "A recording, an exported map of amplitudes, or a table of distance, amplitude and phase"}
  phase: {default: null, help: The exported map of phases that goes with a map of amplitudes}
  geometry: {help: "fibre, sheet, bulk, or strip for one that is heated at its end"}
  frequency: {default: null, help: "Of the modulation, unless an exported map states it"}
  pixel: {default: null, help: "Size of a pixel on the sample; a table needs none"}
  tilt: {default: null, help: "How far the camera is from square to the sample, if not 3deg"}
  frame_rate: {default: null, help: "Frames per second, where the file holds no times"}
  timestamps: {default: null, help: "A table with a column time_s, in place of frame_rate"}
  dataset: {default: null, help: "The array to read, where an HDF5 or MATLAB file holds several"}
  axes: {default: null, help: "Its axes, such as row,col,frame, where they are inferred wrongly"}
  skip: {default: null, help: "The warm-up of a recording to leave out, such as 20s"}
example: {input: scenes/fibre.scene.yaml, geometry: fibre, frequency: 2Hz}
nodes:
  wave:
    type: wave-source
    path: $input
    phase: $phase
    frequency: $frequency
    pixel: $pixel
    tilt: $tilt
    frame_rate: $frame_rate
    timestamps: $timestamps
    dataset: $dataset
    axes: $axes
    skip: $skip
  fit:
    type: fit
    model: slopes
    input: wave
    geometry: $geometry
    expose: [length, from, to, centre, direction]
store:
  results: fit
  waves: fit.waves
  maps: wave
tests:
  finds the simulated fibre, in spite of its losses:
    expect: {query: SELECT value FROM results WHERE quantity = 'diffusivity', value: 7.5e-7, within: 2%}
