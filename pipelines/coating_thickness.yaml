version: 1
name: coating_thickness
description: The thickness of each layer of a coating, for each part
params:
  input: {help: "A table of sample, frequency_hz and phase_deg (or file)"}
  calibration: {help: The calibration.yaml that coating_calibrate wrote}
  method: {default: best, help: "best, or paper for the published estimator"}
example: {input: coatings/parts.scene.yaml, calibration: coatings/calibration.yaml}
nodes:
  parts: {type: phase-source, path: $input, expose: [frame_rate, reference, reference_phase, skip]}
  fit: {type: fit, model: coating, input: parts, calibration: $calibration, method: $method}
store:
  results: fit
  phases: parts
tests:
  measures one part and doubts another:
    expect:
      - query: SELECT value FROM results WHERE quantity = 'thickness_total' AND sample = 'bonnet'
        value: 70.0e-6
        within: 2%
      - {query: SELECT status FROM results WHERE quantity = 'thickness_1' AND sample = 'sill', value: warn}
