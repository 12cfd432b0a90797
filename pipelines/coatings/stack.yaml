# Guesses for the simulated paint of coupons.scene.yaml, as far off as a handbook's may be.
layers:
  - {name: top coat, diffusivity: 1.5e-7, effusivity: 650, thickness: [30um, 50um]}
  - {name: primer, diffusivity: 2.0e-7, effusivity: 1000, thickness: [20um, 40um]}
substrate: {diffusivity: 1.4e-5, effusivity: 13500, thickness: 5mm}
heat_transfer: 10
phase_noise: 0.1deg
coupon_uncertainty: 0.2um
phase_referenced: true
