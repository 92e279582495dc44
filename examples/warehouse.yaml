kind: navigation
map: warehouse.map
agents: warehouse.csv
radius: 0.3
max_speed: 2
motion: {step: 0.1, duration: 300}   # it ends sooner, when all have arrived
