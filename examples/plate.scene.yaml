# Simulated: a flash on a sound carbon composite 4 mm thick.
version: 1
kind: flash
duration: 10.4s
camera:
  shape: [64, 96]
  pixel: 500um
  frame_rate: 50Hz
  noise: 20mK
  pattern: 0.3K
  counts: {gain: 200, offset: 4000}
flash: {wait: 0.4s, rise: 4K}
sample:
  diffusivity: 0.42mm2/s
  thickness: 4mm
