# A coating's calibration, from simulated coupons. Numbers without a unit are SI.
version: 1
method: best
simulated: true
warnings: []
layers:
  - name: "top coat"
    diffusivity: 1.101149457e-7
    effusivity: 549.2414347
    expected: [30um, 50um]
    calibrated: [30.18404622um, 49.80886767um]
    held_out: {rms: 0.417um, unexplained: 0um}
  - name: "primer"
    diffusivity: 2.99776621e-7
    effusivity: 1288.635039
    expected: [20um, 40um]
    calibrated: [20.27685184um, 39.82641932um]
    held_out: {rms: 1.28um, unexplained: 0um}
total: {rms: 0.931um, unexplained: 0um}
substrate:
  diffusivity: 1.4e-5
  effusivity: 13500
  thickness: 5000um
heat_transfer: 10
phase_offset: 0deg
delay: 0us
phase_noise: 0.1deg
frequency_range: [1Hz, 60Hz]
# Of each ln(diffusivity), each ln(effusivity), the offset in deg, and the delay in s.
covariance:
  - [2.85947048052e-4, 2.37219934996e-4, 2.11273969996e-5, -7.69430970464e-4, 0, 0]
  - [2.37219934996e-4, 0.00129239385549, 1.12445962403e-4, -0.00105901123454, 0, 0]
  - [2.11273969996e-5, 1.12445962403e-4, 4.78168219387e-5, -4.59300821479e-5, 0, 0]
  - [-7.69430970464e-4, -0.00105901123454, -4.59300821479e-5, 0.00238162333762, 0, 0]
  - [0, 0, 0, 0, 0, 0]
  - [0, 0, 0, 0, 0, 0]
