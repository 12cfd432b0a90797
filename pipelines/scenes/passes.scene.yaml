# Simulated: three passes in different directions over one anisotropic sheet, which cools
# between them. Together they give its tensor.
version: 1
kind: flying-spot
camera:
  shape: [160, 160]
  pixel: 250um
  frame_rate: 50Hz
  noise: 20mK
  pattern: 0.1K
  saturation: 300K
sample:
  diffusivity: 0.6mm2/s
  diffusivity_minor: 0.2mm2/s
  axis_angle: 30deg
  heat_capacity: 1.6MJ/m3/K
laser: {power: 50mW, radius: 50um}
moving: laser
passes:
  - {start: [20.3, 22.8], heading: 0deg, speed: 10mm/s, length: 28mm, wait: 0.4s}
  - {start: [138.6, 44.2], heading: 90deg, speed: 10mm/s, length: 26mm, wait: 2s}
  - {start: [96.4, 140.7], heading: 225deg, speed: 10mm/s, length: 28mm, wait: 2s}
