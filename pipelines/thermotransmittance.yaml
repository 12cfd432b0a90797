version: 1
name: thermotransmittance
description: Diffusivity, losses and thermotransmittance coefficient of a wafer heated at its rim
params:
  input: {help: "The recording, with the beam chopped"}
  frequency: {help: "Of the heater, such as 5mHz"}
  method: {default: best, help: "best, or paper for the published estimator"}
example:
  input: scenes/wafer.scene.yaml
  frequency: 5mHz
  radius: 13.5mm
  edge_amplitude: 10K
  thickness: 515um
  heat_capacity: 1.76MJ/m3/K
nodes:
  camera: {type: source, expose: [path as input, all]}
  chopper:
    type: chopper-subtract
    input: camera
    method: $method
    frequency: $frequency
    expose: [pattern, saturation]
  beam:
    type: lock-in
    input: chopper.beam
    frequency: $frequency
    harmonics: 3
    drift: quadratic
    method: $method
    expose: [skip]
  emission: {type: lock-in, input: chopper.emission, frequency: $frequency, expose: [skip]}
  fit:
    type: fit
    model: thermotransmittance
    input: beam
    emission: emission
    lamp: chopper.level
    method: $method
    expose: [radius, centre, edge_amplitude, thickness, heat_capacity, non_linearity]
store:
  results: fit
  maps: fit.map
tests:
  finds the simulated wafer:
    expect:
      - {query: SELECT value FROM results WHERE quantity = 'diffusivity', value: 7.4e-7, within: 5%}
      - {query: SELECT value FROM results WHERE quantity = 'kappa', value: -5.2e-4, within: 5%}
