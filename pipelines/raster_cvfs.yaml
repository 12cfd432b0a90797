version: 1
name: raster_cvfs
description: A map of the diffusivity, from a laser spot that scans a sample in lines
params:
  input: {help: The recording}
  window: {default: 5 mm, help: The length of track that gives one result}
  method: {default: best, help: "best, or paper for the published estimator"}
example: {input: scenes/raster.scene.yaml}
nodes:
  camera: {type: source, expose: [path as input, all]}
  background:
    type: background
    input: camera
    save: true
    expose: [file as background, dark_frames, mask, exclude]
  wake: {type: frame-change, input: background, moving: laser, window: $window}
  fit: {type: fit, input: wake, model: flying-spot, method: $method}
store:
  results: fit
  maps: fit.map
  defects: fit.defects
tests:
  finds the simulated plate and its patch:
    expect:
      - {query: SELECT median(value) FROM results WHERE quantity = 'diffusivity_across', value: 1.5e-7, within: 2%}
      - {query: SELECT max(value) FROM results WHERE quantity = 'diffusivity_across', value: 2.1e-7, within: 5%}
