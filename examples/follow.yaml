# Follows a subject from behind and to its left. Report the subject with `skyrail subject`.
version: 1
id: follow
kind: follow
offset: [-12, 6, 9]
relative: true
keep_away: 6
geofence:
  ceiling: 30
  keep_in: [{center: [0, 0], radius: 400}]
