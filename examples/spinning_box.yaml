kind: deformable
friction: 0.5
motion: {duration: 3, step: 0.0333}
bodies:
  - mesh: sheet.obj
    scale: 0.4
    youngs_modulus: 5000
    thickness: 0.001
    bending: 1.0e-6
    density: 0.2
    stretch_limit: 0.1
    self_friction: 0
obstacles:
  - box: {min: [-0.04, -0.04, -0.12], max: [0.04, 0.04, -0.04]}
    move: [{time: 3, rotate: [0, 0, 270]}]
