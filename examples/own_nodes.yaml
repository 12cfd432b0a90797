version: 1
description: The diffusivity of a simulated plate, by the node and the model of own_nodes.rs
nodes:
  camera: {type: source, path: plate.scene.yaml}
  edge: {type: row-mean, input: camera, row: 2}
  cooling: {type: flash, input: edge}
  rise: {type: rise, input: cooling}
  fit: {type: fit, model: plate, input: rise, thickness: 4mm ± 0.5%}
store:
  results: fit
