# Up beside a mast, once around it with the video running, and back along a curve.
version: 1
id: inspection
kind: route
speed: 4
waypoints:
  - position: [0, 0, 8]
  - position: [0, 25, 8]
    radius: 6
  - position: [25, 25, 15]
    look_at: [35, 25, 10]
    hold: 2
    actions: [photo, {type: video_start, after: 2}]
    circle: {center: [35, 25, 0], turns: 1}
    spline: true
  - position: [18, 8, 12]
    actions: [video_stop]
    spline: true
  - position: [0, 0, 8]
