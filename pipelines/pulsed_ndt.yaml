version: 1
name: pulsed_ndt
description: Defects, pulse phase, signal reconstruction and principal components after a flash or a long pulse
params:
  input: {help: The recording}
  bins: {default: 8, help: The number of frequencies of the pulse phase}
  degree: {default: 5, help: The degree of the reconstruction's polynomial}
  moments: {default: 4, help: At how many times to give the reconstruction's derivatives}
  components: {default: 6, help: The number of principal components}
  threshold: {default: 5, help: By how many times the sound area's scatter an indication must differ}
  smallest: {default: 9, help: The fewest pixels in an indication}
example: {input: scenes/holes.scene.yaml, diffusivity: 0.42mm2/s}
nodes:
  camera: {type: source, expose: [path as input, all]}
  cooling: {type: flash, input: camera, expose: [duration, pulse, delay]}
  phase: {type: pulse-phase, input: cooling, bins: $bins}
  tsr: {type: reconstruction, input: cooling, degree: $degree, moments: $moments}
  pct: {type: principal-components, input: cooling, components: $components}
  defects:
    type: defects
    input: cooling.heated
    threshold: $threshold
    smallest: $smallest
    expose: [diffusivity, diffusivity_in_plane, thickness, sound, ignore]
store:
  defects: defects
  results: defects.results
  inspection: defects.maps
  detection_limits: defects.limits
  pulse_phase: phase
  tsr: tsr
  tsr_derivatives: tsr.derivatives
  pct: pct
tests:
  sound material cools as one over the root of the time:
    expect:
      query: >
        SELECT avg(first_derivative) FROM tsr_derivatives
        WHERE row < 5 AND since_flash < 2 GROUP BY since_flash
      value: -0.5
      within: 0.03
