# Simulated: a painted steel panel under a lamp with eight frequencies.
# The top coat thickens to the right, and the primer downwards.
version: 1
kind: coated-panel
duration: 4s
camera: {shape: [48, 64], pixel: 1mm, frame_rate: 200Hz, noise: 20mK, pattern: 0.1K}
stack:
  layers:
    - {diffusivity: 1.1e-7, effusivity: 550}
    - {diffusivity: 3.0e-7, effusivity: 1300}
  substrate: {diffusivity: 1.4e-5, effusivity: 13500, thickness: 5mm}
  heat_transfer: 10
frequencies: [1Hz, 2Hz, 4Hz, 7Hz, 12Hz, 20Hz, 35Hz, 60Hz]
amplitude: 0.5K
thickness: [[32um, 48um], [22um, 38um]]
