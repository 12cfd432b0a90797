version: 1
name: inline_cvfs
description: Diffusivity along a product that passes under a standing laser spot
params:
  input: {help: The recording}
  speed: {help: "The speed of the belt, such as 50mm/s"}
  window: {default: 2 mm, help: The length of product that gives one result}
  method: {default: best, help: "best, or paper for the published estimator"}
example: {input: scenes/conveyor.scene.yaml, speed: 50mm/s}
nodes:
  camera: {type: source, expose: [path as input, all]}
  background:
    type: background
    input: camera
    save: true
    expose: [file as background, dark_frames, mask, exclude]
  wake: {type: frame-change, input: background, speed: $speed, window: $window}
  fit: {type: fit, input: wake, model: flying-spot, method: $method, expose: [thickness]}
store:
  results: fit
  defects: fit.defects
tests:
  finds the simulated stretches:
    expect:
      - query: SELECT value FROM results WHERE quantity = 'diffusivity_across' AND position BETWEEN 0.01 AND 0.04
        value: 1.8e-7
        within: 0.5%
      - query: SELECT value FROM results WHERE quantity = 'diffusivity_across' AND position BETWEEN 0.06 AND 0.09
        value: 2.25e-7
        within: 0.5%
  does not trust a wrong speed:
    set: {speed: 70mm/s}
    expect: {query: SELECT count(*) FROM results WHERE status = 'ok', value: 0}
