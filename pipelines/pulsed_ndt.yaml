version: 1
name: pulsed_ndt
description: Pulse phase, signal reconstruction and principal components of the cooling after a flash
params:
  input: {help: The recording}
  frame_rate: {default: null, help: "Frames per second, where the file holds no times"}
  timestamps: {default: null, help: "A table with a column time_s, in place of frame_rate"}
  dataset: {default: null, help: "The array to read, where an HDF5 or MATLAB file holds several"}
  axes: {default: null, help: "Its axes, such as row,col,frame, where they are inferred wrongly"}
  unit: {default: null, help: "What the pixels hold, if not counts: K or degC"}
  duration: {default: null, help: "How much of the cooling to use, if not all"}
  bins: {default: 8, help: The number of frequencies of the pulse phase}
  degree: {default: 5, help: The degree of the reconstruction's polynomial}
  moments: {default: 4, help: At how many times to give the reconstruction's derivatives}
  components: {default: 6, help: The number of principal components}
example: {input: scenes/holes.scene.yaml}
nodes:
  camera:
    type: source
    path: $input
    dataset: $dataset
    axes: $axes
    frame_rate: $frame_rate
    timestamps: $timestamps
    unit: $unit
  cooling: {type: flash, input: camera, duration: $duration}
  phase: {type: pulse-phase, input: cooling, bins: $bins}
  tsr: {type: reconstruction, input: cooling, degree: $degree, moments: $moments}
  pct: {type: principal-components, input: cooling, components: $components}
store:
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
