# Simulated: a plate 20 mm long, and 3 K warmer than the belt, rides through the view at 50 mm/s.
# A pixel is 30 um.
version: 1
kind: belt
camera: {shape: [70, 320], pixel: 30um, frame_rate: 500Hz, noise: 20mK, pattern: 0.1K, blur: 30um}
duration: 1s
speeds: [[0s, 50mm/s]]
target: {from: 10mm, length: 20mm, rise: 3K}
