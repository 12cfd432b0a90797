# Simulated: 48 s of a polymer strip under a fixed laser. Its diffusivity is 0.18 mm2/s, but 2 %
# more for 5 mm from 300 mm on, and 0.4 % less from 2200 mm on, which only the control charts show.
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
    - {from: 300mm, to: 305mm, factor: 1.02}
    - {from: 2200mm, to: 2400mm, factor: 0.996}
laser: {power: 40mW, radius: 150um}
moving: sample
passes:
  - {start: [20.4, 35.2], heading: 0deg, speed: 50mm/s, length: 2400mm, wait: 400ms}
