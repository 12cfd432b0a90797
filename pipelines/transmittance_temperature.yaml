version: 1
name: transmittance_temperature
description: Temperature against time in a semi-transparent sample whose kappa is known
params:
  input: {help: "The recording, with the beam chopped"}
  kappa: {help: "As the pipeline thermotransmittance measures it, such as -5.2e-4 +- 2%"}
  interval: {help: "The time that is averaged into one map, such as 10s"}
  baseline: {default: null, help: "The time at the start whose mean temperature counts as zero"}
  lamp_stability: {default: 0, help: "The standard uncertainty of the lamp's level, as a share of it"}
  pixel: {default: null, help: "Size of a pixel on the sample, for maps with axes in millimetres"}
  frame_rate: {default: null, help: "Frames per second, where the file holds no times"}
  timestamps: {default: null, help: "A table with a column time_s, in place of frame_rate"}
  dataset: {default: null, help: "The array to read, where an HDF5 or MATLAB file holds several"}
  axes: {default: null, help: "Its axes, such as row,col,frame, where they are inferred wrongly"}
  pattern: {default: null, help: "The chopper's states, such as [open, closed], if not to be found"}
  saturation: {default: null, help: "The value at which the camera clips, if not the end of its range"}
example: {input: scenes/wafer.scene.yaml, kappa: -5.2e-4, interval: 10s, baseline: 200s}
nodes:
  camera:
    type: source
    path: $input
    pixel: $pixel
    dataset: $dataset
    axes: $axes
    frame_rate: $frame_rate
    timestamps: $timestamps
  chopper: {type: chopper-subtract, input: camera, pattern: $pattern, saturation: $saturation}
  temperature:
    type: transmittance-temperature
    input: chopper
    kappa: $kappa
    interval: $interval
    baseline: $baseline
    lamp_stability: $lamp_stability
store:
  maps: temperature
tests:
  near the simulated rim the temperature swings by most of its 20 K:
    expect:
      query: SELECT max(temperature_rise) - min(temperature_rise) FROM maps WHERE row = 32 AND col = 10
      value: 17
      within: 3
