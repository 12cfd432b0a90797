# Simulated: a spot that is lit for 0.1 s on a plate of carbon fibres, which lie at 115deg.
# The diffusivity is 2.4 mm2/s along them, and 0.6 mm2/s across them.
version: 1
kind: flashed-spot
duration: 2s
camera:
  shape: [64, 64]
  pixel: 0.2mm
  frame_rate: 50Hz
  noise: 20mK
  pattern: 0.2K
  wavelength: 4um
  counts: {gain: 200, offset: 5000}
sample: {diffusivity: 2.4mm2/s, diffusivity_minor: 0.6mm2/s, axis_angle: 115deg, thickness: 1mm}
laser: {centre: [30.6, 32.2], radius: 0.5mm, wait: 0.41s, pulse: 0.1s, rise: 12K}
