kind: uav
separation: 0.6
max_speed: 2
max_acceleration: 4
duration: shortest
drones:
  - waypoints: [[-3, 0, 1], [3, 0, 1]]
  - waypoints: [[3, 0, 1], [-3, 0, 1]]
  - {waypoints: [[0, -3, 1], [0, 3, 1]], max_speed: 3}
