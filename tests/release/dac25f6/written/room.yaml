parameters: {leak: 0.3, dose: 2}
series:
  air: {file: weather.csv}
  heater: {t: [0, 1, 3], values: [0, 2, 0], interpolation: step}
states: {room: air, warmed: 0}
equations:
  room: leak*(air - room) + heater + if(mod(t, 2) < 0.5, 1, 0) + 0.1*sin(3*t)
  warmed: if(t > 4, 1, 0)
events:
  stove: {at: 0.5, every: 2, times: 2, set: {room: room + dose}}
  warm: {if: room > 15, set: {warmed: warmed + 10}}
