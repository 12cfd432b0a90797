# Simulated: a laser crosses a carbon composite whose fibres lie at 30deg to the track.
# The diffusivity is 1.325 mm2/s across the track, and 2.975 along it.
version: 1
kind: flying-spot
camera:
  shape: [128, 160]
  pixel: 250um
  frame_rate: 50Hz
  noise: 20mK
  pattern: 0.1K
  saturation: 300K
sample:
  diffusivity: 3.8mm2/s
  diffusivity_minor: 0.5mm2/s
  axis_angle: 30deg
  heat_capacity: 1.4MJ/m3/K
laser: {power: 150mW, radius: 12.5um}
moving: laser
passes:
  - {start: [12.3, 63.8], heading: 0deg, speed: 8.5mm/s, length: 34mm, wait: 0.4s}
