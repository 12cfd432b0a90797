version: 1
name: lock_in
description: Maps of amplitude and phase at one or more frequencies
params:
  input: {help: The recording}
  frequency: {help: "Of the modulation: one such as 2Hz, a list such as [1Hz, 2.5Hz], or auto"}
  harmonics: {default: 1, help: The highest multiple of each frequency to fit}
  drift: {default: linear, help: "The baseline: none, linear or quadratic"}
  method: {default: best, help: "best, or paper for the four-image form"}
  batch: {default: 96, help: "Frames read at a time. Fewer take less memory and less delay"}
example: {input: scenes/voids.scene.yaml, frequency: [0.1Hz, 0.5Hz]}
nodes:
  camera: {type: source, expose: [path as input, all]}
  lock_in:
    type: lock-in
    input: camera
    frequency: $frequency
    harmonics: $harmonics
    drift: $drift
    method: $method
    expose: [skip, every, reference, saturation, exposure]
store:
  maps: lock_in
  results: lock_in.results
tests:
  sound material has the amplitude and the lag of a half-space:
    expect:
      - {query: SELECT avg(phase) FROM maps WHERE row < 10 GROUP BY frequency, value: -45, within: 1}
      - {query: SELECT avg(amplitude) FROM maps WHERE row < 10 AND frequency = 0.1, value: 0.5, within: 2%}
