# From flagbot design, in metres, Pa and rpm.
format_version: 2
flagellum:
  axial_length: 0.1138
  pitch: 0.03384
  helix_radius: 0.0099
  handedness: right
  rod_radius: 0.00196
  youngs_modulus: 3600000.0
  poisson_ratio: 0.5
head:
  radius: 0.0182
fluid:
  glycerin_fraction: 0.995
  temperature_c: 4.0
motor:
  cruise_rpm: 19.3
  pulse_rpm: 73.1
  no_load_rpm: 90.0
tank:
  x_min: -0.175
  x_max: 0.225
  y_min: -0.2
  y_max: 0.2
  z_min: -0.2
  z_max: 0.2
