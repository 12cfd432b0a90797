version: 1
name: lab_cvfs
description: The in-plane diffusivity tensor of a sample, from one or more passes of a laser spot
params:
  input: {help: The recording}
  moving: {help: "What moves in the image: laser or sample"}
  method: {default: best, help: "best, or paper for the published estimator"}
example: {input: scenes/lab.scene.yaml, moving: laser}
nodes:
  camera: {type: source, expose: [path as input, all]}
  background:
    type: background
    input: camera
    save: true
    expose: [file as background, dark_frames, mask, exclude]
  wake: {type: frame-change, input: background, moving: $moving, expose: [speed]}
  fit: {type: fit, input: wake, model: flying-spot, method: $method}
store:
  results: fit
  defects: fit.defects
tests:
  finds the simulated tensor:
    expect:
      - {query: SELECT value FROM results WHERE quantity = 'diffusivity_across', value: 1.325e-6, within: 1%}
      - {query: SELECT value FROM results WHERE quantity = 'axis_angle', value: 30, within: 1}
