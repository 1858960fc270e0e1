# The bundled lab: a room of 6 m by 5 m with four round obstacles. Every passage is at least 1 m wide.
bounds: [0, 0, 6, 5]  # x_min, y_min, x_max, y_max: the inner faces of the walls
resolution: 0.02
circles:
  - {x: 1.6, y: 1.5, radius: 0.36}
  - {x: 2.0, y: 3.5, radius: 0.40}
  - {x: 3.7, y: 1.6, radius: 0.44}
  - {x: 4.2, y: 3.4, radius: 0.32}
