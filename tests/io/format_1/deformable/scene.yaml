kind: deformable
gravity: [0, 0, -9.81]
bodies:
  - mesh: sheet.obj               # a unit square
    material: cloth
    translate: [0, 0, 0.1]
obstacles:
  - box: {min: [-0.25, -0.25, -0.6], max: [0.25, 0.25, 0]}
