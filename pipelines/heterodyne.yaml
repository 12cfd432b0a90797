version: 1
name: heterodyne
description: The in-plane diffusivity tensor around a pulsed laser spot, filmed by a slow camera
params:
  input: {help: The recording}
  frequency: {help: "The laser's pulses per second, such as 150Hz"}
  pulse: {help: "How long a pulse lasts, such as 400us"}
  exposure: {help: "How long the camera exposes a frame, such as 200us"}
  method: {default: best, help: "best, or paper for the published estimator"}
  bins: {default: 1024, help: Phase bins in the rebuilt period; the fit needs no more}
example: {input: scenes/heterodyne.scene.yaml, frequency: 25.05Hz, pulse: 2.4ms, exposure: 500us}
nodes:
  camera: {type: source, expose: [path as input, all]}
  modes: {type: spatial-modes, input: camera, expose: [region]}
  fold:
    type: heterodyne-fold
    input: modes
    frequency: $frequency
    bins: $bins
    expose: [points_per_period]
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
