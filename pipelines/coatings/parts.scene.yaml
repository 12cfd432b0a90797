# Simulated: four parts with the coupons' paint. The last has more top coat than any coupon.
version: 1
kind: coated-samples
stack:
  layers:
    - {diffusivity: 1.1e-7, effusivity: 550}
    - {diffusivity: 3.0e-7, effusivity: 1300}
  substrate: {diffusivity: 1.4e-5, effusivity: 13500, thickness: 5mm}
  heat_transfer: 10
frequencies: [1Hz, 2Hz, 4Hz, 7Hz, 12Hz, 20Hz, 35Hz, 60Hz]
phase_noise: 0.1deg
seed: 1
samples:
  - {name: bonnet, thickness: [42um, 28um]}
  - {name: door, thickness: [35um, 33um]}
  - {name: roof, thickness: [47um, 24um]}
  - {name: sill, thickness: [58um, 30um]}
