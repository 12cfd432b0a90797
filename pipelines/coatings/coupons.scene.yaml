# Simulated: eight coupons of a top coat on a filled primer, on a steel plate.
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
coupon_uncertainty: 0.2um
samples:
  - {name: A, thickness: [30um, 20um]}
  - {name: B, thickness: [33um, 29um]}
  - {name: C, thickness: [36um, 37um]}
  - {name: D, thickness: [39um, 23um]}
  - {name: E, thickness: [41um, 31um]}
  - {name: F, thickness: [44um, 40um]}
  - {name: G, thickness: [47um, 26um]}
  - {name: H, thickness: [50um, 34um]}
