version: 1
id: light-drawing
kind: sketch
painting:
  center: [0, 15, 8]
  height: 8
  heading_deg: 0  # the viewer looks north
  svg: |
    <svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 100 100">
      <circle cx="50" cy="50" r="45"/>
      <path d="M28 60 Q50 88 72 60"/>
      <ellipse cx="35" cy="36" rx="5" ry="8"/>
      <polyline points="74,30 60,37 74,42"/>
    </svg>
