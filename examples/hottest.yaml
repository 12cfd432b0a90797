version: 1
description: The level of the hottest pixels against time, by a node in Python
params:
  input: {default: ../pipelines/scenes/holes.scene.yaml, help: The recording}
  python: {default: python3, help: A Python that has NumPy and PyArrow}
nodes:
  camera: {type: source, path: $input}
  hottest: {type: exec, input: camera, program: $python, script: hottest.py, gives: results}
store:
  results: hottest
tests:
  gives a result for each frame:
    expect: {query: SELECT count(*) FROM results WHERE status = 'ok', value: 520}
