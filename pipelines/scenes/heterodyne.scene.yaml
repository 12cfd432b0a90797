# Simulated: a pulsed spot on a fibre-filled polymer, filmed for 2.4 beats of N = 500 frames.
# The diffusivity is 0.6 mm2/s along the fibres, which lie at 30deg, and 0.3 mm2/s across them.
version: 1
kind: pulsed-spot
duration: 48s
exposure: 500us
camera:
  shape: [80, 80]
  pixel: 16um
  frame_rate: 25Hz
  blur: 10um
  noise: 20mK
  pattern: 0.2K
  counts: {gain: 200, offset: 5000}
  saturation: 55K
sample:
  diffusivity: 0.6mm2/s
  diffusivity_minor: 0.3mm2/s
  axis_angle: 30deg
  heat_capacity: 1.6MJ/m3/K
laser: {centre: [38.3, 41.1], radius: 10um, frequency: 25.05Hz, pulse: 2.4ms, power: 0.8mW, delay: 4ms}
