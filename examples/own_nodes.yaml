version: 1
description: How a simulated plate cools after a flash, by the nodes of own_nodes.rs
nodes:
  camera: {type: source, path: ../pipelines/scenes/holes.scene.yaml}
  edge: {type: row-rise, input: camera, row: 2}
  fit: {type: fit, model: power-law, input: edge, flash: 0.38s, duration: 3s}
store:
  results: fit
