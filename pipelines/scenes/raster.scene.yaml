# Simulated: six parallel passes over a polymer plate. Its diffusivity is 0.15 mm2/s,
# but 0.21 in a patch 16 mm wide.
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
  diffusivity: 0.15mm2/s
  heat_capacity: 2.1MJ/m3/K
  patches:
    - {centre: [88, 80], radius: 8mm, factor: 1.4}
laser: {power: 60mW, radius: 50um}
moving: laser
passes:
  - start: [12.3, 19.8]
    heading: 0deg
    speed: 17mm/s
    length: 34mm
    wait: 0.6s
    raster: {count: 6, step: [0, 24]}
