version: 1
name: line_scale
description: The pixel's size and the belt's speed, from a target of known length
params:
  input: {help: "A recording, or live frames, in which the target passes once with the laser off"}
  length: {help: "The target's length, such as 20mm ± 0.01mm"}
example: {input: scenes/target.scene.yaml, length: 20mm ± 0.01mm}
nodes:
  camera: {type: source, expose: [path as input, all]}
  target: {type: target, input: camera, length: $length}
store:
  results: target
tests:
  finds the simulated pixel:
    expect: {query: SELECT value FROM results WHERE quantity = 'pixel', value: 3e-5, within: 0.1%}
