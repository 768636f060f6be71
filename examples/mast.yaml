# A mast that stands 20 m north of the take-off point, photographed from the south and the east.
version: 1
id: mast
kind: route
speed: 2
on_finish: return
obstacles:
  - {base: [0, 20, 0], radius: 1, height: 26}
clearance: 3
waypoints:
  - {name: south foot, position: [0, 13, 6], look_at: [0, 20, 5], hold: 1, actions: [photo]}
  - {name: south middle, position: [0, 13, 15], look_at: [0, 20, 14], hold: 1, actions: [photo]}
  - {name: south antenna, position: [0, 13, 24], look_at: [0, 20, 23], hold: 1, actions: [photo]}
  - {name: east antenna, position: [7, 20, 24], look_at: [0, 20, 23], hold: 1, actions: [photo]}
  - {name: east middle, position: [7, 20, 15], look_at: [0, 20, 14], hold: 1, actions: [photo]}
  - {name: east foot, position: [7, 20, 6], look_at: [0, 20, 5], hold: 1, actions: [photo]}
