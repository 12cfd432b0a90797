version: 1
name: pulsed_spot
description: The in-plane diffusivity tensor from the spreading of a spot that is lit once
params:
  input: {help: "The recording, which begins before the pulse"}
example: {input: scenes/spot.scene.yaml}
nodes:
  camera: {type: source, expose: [path as input, all]}
  fit: {type: fit, model: pulsed-spot, input: camera, expose: [pulse]}
store:
  results: fit
tests:
  finds the simulated tensor:
    expect:
      - {query: SELECT value FROM results WHERE quantity = 'diffusivity_major', value: 2.4e-6, within: 2%}
      - {query: SELECT value FROM results WHERE quantity = 'diffusivity_minor', value: 6.0e-7, within: 2%}
      - {query: SELECT value FROM results WHERE quantity = 'axis_angle', value: 115, within: 1}
