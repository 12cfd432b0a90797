# Simulated: a polymer strip runs under a fixed laser. Its diffusivity is 0.18 mm2/s,
# but 0.225 from 50 to 100 mm, and 0.144 from 100 to 150 mm.
version: 1
kind: flying-spot
camera:
  shape: [70, 320]
  pixel: 30um
  frame_rate: 500Hz
  noise: 20mK
  pattern: 0.1K
  saturation: 300K
  counts: {gain: 200, offset: 2000}
sample:
  diffusivity: 0.18mm2/s
  heat_capacity: 1.4MJ/m3/K
  stretches:
    - {from: 50mm, to: 100mm, factor: 1.25}
    - {from: 100mm, to: 150mm, factor: 0.8}
laser: {power: 40mW, radius: 150um}
moving: sample
passes:
  - {start: [20.4, 35.2], heading: 0deg, speed: 50mm/s, length: 200mm, wait: 80ms}
