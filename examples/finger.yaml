kind: deformable
gravity: [0, 0, 0]
bodies:
  - mesh: finger.vtk              # 1 by 0.25 by 0.25
    material: solid
    stiffness: 1000
    pin: {min: [0, 0, 0], max: [0, 1, 1]}
cables:
  - {from: [0, 0.125, 0.25], to: [1, 0.125, 0.25], tension: 4}
