# At a step of 0.1, z = -2.02: just outside forward Euler's stability region.
states: {u: 1}
equations: {u: -20.2*u}
