version: 1
name: coating_calibrate
description: The properties of a coating's layers, from coupons of known thickness
params:
  input: {help: "A table of sample, frequency_hz, phase_deg (or file), thickness_1_um, thickness_2_um, …"}
  stack: {help: "A YAML file with the layers, guesses of their properties, and the substrate"}
  method: {default: best, help: "best, or paper for the published estimator"}
example: {input: coatings/coupons.scene.yaml, stack: coatings/stack.yaml}
nodes:
  coupons:
    type: phase-source
    path: $input
    coupons: true
    expose: [frame_rate, reference, reference_phase, skip]
  fit: {type: fit, model: coating-calibration, input: coupons, stack: $stack, method: $method}
store:
  results: fit
  phases: coupons
tests:
  finds the simulated paint:
    expect:
      - {query: SELECT value FROM results WHERE quantity = 'diffusivity_1', value: 1.1e-7, within: 5%}
      - {query: SELECT value < 1e-6 FROM results WHERE quantity = 'held_out_rms_total'}
