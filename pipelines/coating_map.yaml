version: 1
name: coating_map
description: Maps of the thickness of each layer of a coating
params:
  input: {help: "The recording, with the lamp modulated at all frequencies at once"}
  calibration: {help: The calibration.yaml that coating_calibrate wrote}
  frequency: {help: "Of the lamp: a list such as [1Hz, 2.5Hz], with at least one for each layer"}
  method: {default: best, help: "best, or paper for the published estimator"}
  drift: {default: linear, help: "The baseline: none, linear or quadratic"}
example:
  input: scenes/panel.scene.yaml
  calibration: coatings/calibration.yaml
  frequency: [1Hz, 2Hz, 4Hz, 7Hz, 12Hz, 20Hz, 35Hz, 60Hz]
nodes:
  camera: {type: source, batch: 96, expose: [path as input, batch, all]}
  lock_in:
    type: lock-in
    input: camera
    frequency: $frequency
    drift: $drift
    expose: [reference, skip, every, saturation]
  fit:
    type: fit
    model: coating-map
    input: lock_in
    calibration: $calibration
    method: $method
    expose: [reference_phase]
store:
  maps: fit
  results: fit.results
tests:
  finds the simulated panel:
    expect:
      - {query: SELECT avg(thickness_1) FROM maps WHERE col = 0, value: 32.0e-6, within: 3%}
      - {query: SELECT avg(thickness_1) FROM maps WHERE col = 63, value: 48.0e-6, within: 3%}
