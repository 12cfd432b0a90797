version: 1
name: lock_in_slopes
description: Diffusivity from the slopes of amplitude and phase around a modulated source
params:
  input: {help: "A recording, an exported map of amplitudes, a logger's table, or one of distance, amplitude and phase"}
  geometry: {help: "fibre, sheet, bulk, or strip for one that is heated at its end"}
  frequency: {help: "Of the modulation, or auto to find it, unless an exported map states it"}
example: {input: scenes/fibre.scene.yaml, geometry: fibre, frequency: 2Hz}
nodes:
  wave: {type: wave-source, expose: [path as input, all]}
  fit:
    type: fit
    model: slopes
    input: wave
    geometry: $geometry
    expose: [length, from, to, centre, direction]
store:
  results: fit
  waves: fit.waves
  maps: wave
tests:
  finds the simulated fibre, in spite of its losses:
    expect: {query: SELECT value FROM results WHERE quantity = 'diffusivity', value: 7.5e-7, within: 2%}
