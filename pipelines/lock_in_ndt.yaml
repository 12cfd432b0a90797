version: 1
name: lock_in_ndt
description: Defects under a modulated lamp, from the lock-in's maps of phase
params:
  input: {help: The recording}
  frequency: {help: "Of the lamp: one such as 0.1Hz, or a list such as [0.1Hz, 0.5Hz]"}
  pixel: {default: null, help: "Size of a pixel on the sample, for positions and sizes in metres"}
  frame_rate: {default: null, help: "Frames per second, where the file holds no times"}
  timestamps: {default: null, help: "A table with a column time_s, in place of frame_rate"}
  dataset: {default: null, help: "The array to read, where an HDF5 or MATLAB file holds several"}
  axes: {default: null, help: "Its axes, such as row,col,frame, where they are inferred wrongly"}
  unit: {default: null, help: "What the pixels hold, if not counts: K or degC"}
  skip: {default: null, help: "The warm-up to leave out, such as 20s"}
  diffusivity: {default: null, help: "Of the sample, through its thickness, for the defects' depths"}
  thickness: {default: null, help: "Of sound material, if the wave reaches its rear face"}
  sound: {default: null, help: "An area known to be sound, such as {rows: [0, 20]}, if most is not"}
  threshold: {default: 5, help: By how many times the sound area's scatter an indication must differ}
  smallest: {default: 9, help: The fewest pixels in an indication}
example: {input: scenes/voids.scene.yaml, frequency: [0.1Hz, 0.5Hz], diffusivity: 0.5mm2/s}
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
  lock_in: {type: lock-in, input: camera, frequency: $frequency, skip: $skip}
  defects:
    type: defects
    input: lock_in
    diffusivity: $diffusivity
    thickness: $thickness
    sound: $sound
    threshold: $threshold
    smallest: $smallest
store:
  maps: lock_in
  defects: defects
  results: [lock_in.results, defects.results]
tests:
  finds the three simulated voids, and the depth of the shallowest:
    expect:
      - {query: SELECT count(*) FROM defects, value: 3}
      - {query: SELECT min(depth) FROM defects, value: 0.0004, within: 15%}
