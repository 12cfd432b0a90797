# Simulated: the rear face of a flashed disc of glass-ceramic, whose diffusivity is 1.9 mm2/s.
version: 1
kind: flash-diffusivity
duration: 3.5s
camera:
  shape: [24, 24]
  pixel: 0.6mm
  frame_rate: 100Hz
  noise: 20mK
  pattern: 0.2K
  wavelength: 4um
  counts: {gain: 200, offset: 5000}
sample: {diffusivity: 1.9mm2/s, thickness: 2mm, diameter: 12.7mm, biot: 0.05}
flash: {wait: 0.404s, pulse: 1ms, rise: 2K}
