version: 1
name: flash_diffusivity
description: The diffusivity through a flashed sample, from a detector's shots or a camera
params:
  input: {help: "A detector's trace, an instrument's export, a folder or an index of those, or a recording"}
example:
  {input: scenes/disc.scene.yaml, thickness: 2mm, pulse: 1ms,
   diameter: 12.7mm, beam_diameter: 12.7mm, seen_diameter: 12.7mm}
nodes:
  signal: {type: flash-source, expose: [path as input, all]}
  fit: {type: fit, model: flash-diffusivity, input: signal, expose: [all]}
store:
  results: fit
  maps: fit.maps
tests:
  finds the simulated disc, without being told when it was flashed:
    expect: {query: SELECT value FROM results WHERE quantity = 'diffusivity', value: 1.9e-6, within: 1.5%}
