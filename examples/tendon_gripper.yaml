kind: deformable
friction: 0.8
motion: {duration: 2, step: 0.04}
bodies:
  - &finger
    mesh: notched_finger.vtk      # in millimetres
    scale: 0.001
    translate: [0.036, 0, 0.105]
    youngs_modulus: 1.0e+6
    density: 1100
    pin:
      min: [-1, -1, 0.105]
      max: [1, 1, 1]
      move: [{time: 1}, {time: 2, translate: [0, 0, 0.06]}]
  - {<<: *finger, rotate: [0, 0, 180], translate: [-0.036, 0, 0.105]}
  - {mesh: ball.vtk, scale: 0.025, translate: [0, 0, 0.0255], youngs_modulus: 1.0e+5, density: 300}
cables:                           # a guide on each side of each notch
  - path: [[0.039, 0, 0.105], [0.039, 0, 0.089], [0.039, 0, 0.083], [0.039, 0, 0.062],
           [0.039, 0, 0.056], [0.039, 0, 0.035], [0.039, 0, 0.029], [0.039, 0, 0.012]]
    pull: &pull [[0, 0], [1, 0.007]]
  - path: [[-0.039, 0, 0.105], [-0.039, 0, 0.089], [-0.039, 0, 0.083], [-0.039, 0, 0.062],
           [-0.039, 0, 0.056], [-0.039, 0, 0.035], [-0.039, 0, 0.029], [-0.039, 0, 0.012]]
    pull: *pull
obstacles:
  - box: {min: [-2, -2, -0.1], max: [2, 2, 0]}
