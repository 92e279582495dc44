kind: navigation
radius: 0.5                       # or one per agent
start: [[0, 0], [6, 0], [3, -4]]  # or  agents: crowd.csv
goal: [[6, 0], [0, 0], [3.5, 5]]
obstacles:
  - polygon: [[1, 1.5], [2, 1.5], [2, 2.5]]
  - disc: {center: [5, 3], radius: 1}
