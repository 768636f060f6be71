# A concave field with a pond. Add --terrain and a model of the place to follow its ground.
version: 1
id: mapping
kind: survey
area:
  - {lat: 50.8400, lon: 8.6800}
  - {lat: 50.8401, lon: 8.6842}
  - {lat: 50.8420, lon: 8.6838}
  - {lat: 50.8413, lon: 8.6820}
  - {lat: 50.8421, lon: 8.6798}
holes:
  - [{lat: 50.8405, lon: 8.6826}, {lat: 50.8405, lon: 8.6831}, {lat: 50.8408, lon: 8.6829}]
camera: sony_ilx_lr1_24mm
gsd_cm: 1
on_finish: return
