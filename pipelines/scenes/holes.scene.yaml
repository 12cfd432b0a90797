# Simulated: a flash on a carbon composite 4 mm thick, with holes from the rear that leave walls of
# 0.6, 1 and 1.5 mm.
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
  diffusivity_in_plane: 1.8mm2/s
  thickness: 4mm
  voids:
    - {centre: [24, 32], radius: 4mm, depth: 0.6mm}
    - {centre: [48, 32], radius: 4mm, depth: 1mm}
    - {centre: [72, 32], radius: 4mm, depth: 1.5mm}
