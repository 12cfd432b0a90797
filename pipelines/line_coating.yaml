version: 1
name: line_coating
description: Verdicts on the thickness of a coating on a moving web, lane by lane
params:
  input: {help: "A recording or a live input, with the lamp modulated at all frequencies at once"}
  calibration: {help: The calibration.yaml that coating_calibrate wrote}
  frequency: {help: "Of the lamp: a list such as [2Hz, 7Hz], with at least one for each layer"}
  method: {default: best, help: "best, or paper for the published estimator"}
  drift: {default: linear, help: "The baseline: none, linear or quadratic"}
  every: {default: 2, help: The periods of the lowest frequency for which each pixel is watched at a time}
  lanes: {default: 1, help: The number of equal strips across the view}
  timeout: {default: 10 s, help: How long there may be no measurement before that is an alarm}
example:
  input: scenes/panel.scene.yaml
  calibration: coatings/calibration.yaml
  frequency: [1Hz, 2Hz, 4Hz, 7Hz, 12Hz, 20Hz, 35Hz, 60Hz]
  every: 1
  speed: 20mm/s
  direction: 90deg
  window: 20mm
  lanes: 4
  nominal: 68um
  tolerance: 6um
nodes:
  camera: {type: source, expose: [path as input, timeout as camera_timeout, all]}
  lock_in:
    type: lock-in
    input: camera
    frequency: $frequency
    drift: $drift
    every: $every
    expose: [reference, skip, saturation]
  web: {type: lanes, input: lock_in, lanes: $lanes, expose: [speed, direction, window]}
  fit:
    type: fit
    model: coating-map
    input: web
    calibration: $calibration
    method: $method
    expose: [reference_phase]
  limits:
    type: limits
    input: fit.results
    quantity: thickness_total
    timeout: $timeout
    expose: [nominal, tolerance, also, controller]
  mqtt: {type: mqtt, input: limits, expose: [publish as mqtt, latch]}
  plc: {type: modbus, input: limits, expose: [listen as modbus, stale]}
store:
  results: fit.results
  verdicts: limits
tests:
  fails the simulated panel's thick corner, and then its thin one:
    expect:
      - {query: "SELECT value FROM verdicts WHERE verdict = 'fail' AND lane = 'lane 4'", value: 77.0e-6, within: 3%}
      - {query: "SELECT value FROM verdicts WHERE verdict = 'fail' AND lane = 'lane 1'", value: 56.0e-6, within: 3%}
