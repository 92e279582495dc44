kind: uav
waypoints: [[0, 0, 0], [6, 0, 1.5], [6, 4, 1], [0, 4, 0]]
pass_within: 0.1
bounds: {min: [-1, -1.5, 0], max: [7, 5, 2.5]}
clearance: 0.2
max_speed: 2
max_acceleration: 4
duration: shortest
max_curves: 31
obstacles:
  - box: {min: [-1, -1.5, -0.1], max: [7, 5, 0]}
  - box: {min: [2.5, -1.5, 0], max: [3, 1, 2.5]}
  - cylinder: {from: [3, 3.8, 0], to: [3, 3.8, 2.5], radius: 0.4}
  - sphere: {center: [6, 2, 1.2], radius: 0.5}
