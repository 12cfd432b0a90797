version: 1
name: pulsed_ndt
description: Defects, pulse phase, signal reconstruction and principal components after a flash
params:
  input: {help: The recording}
  pixel: {default: null, help: "Size of a pixel on the sample, for positions and sizes in metres"}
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
  diffusivity: {default: null, help: "Of the sample, through its thickness, for the defects' depths"}
  thickness: {default: null, help: "Of sound material, if it is not to be fitted"}
  sound: {default: null, help: "An area known to be sound, such as {rows: [0, 20]}, if most is not"}
  threshold: {default: 5, help: By how many times the sound area's scatter an indication must differ}
  smallest: {default: 9, help: The fewest pixels in an indication}
example: {input: scenes/holes.scene.yaml, diffusivity: 0.42mm2/s}
nodes:
  camera:
    type: source
    path: $input
    dataset: $dataset
    axes: $axes
    pixel: $pixel
    frame_rate: $frame_rate
    timestamps: $timestamps
    unit: $unit
  cooling: {type: flash, input: camera, duration: $duration}
  phase: {type: pulse-phase, input: cooling, bins: $bins}
  tsr: {type: reconstruction, input: cooling, degree: $degree, moments: $moments}
  pct: {type: principal-components, input: cooling, components: $components}
  defects:
    type: defects
    input: phase
    flash: cooling
    diffusivity: $diffusivity
    thickness: $thickness
    sound: $sound
    threshold: $threshold
    smallest: $smallest
store:
  defects: defects
  results: defects.results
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
