# Three phases, coupled through saturating activities that they drive.
parameters: {omega: 2, gain: 2, n: 2.5}
states: {a: 0.1, b: 0.2, c: 0.3, x: 0.5, y: 0.5, z: 0.5}
equations:
  a: omega + x*sin(b - a) + tanh(gain*(z - y))
  b: 1.1*omega + y*sin(c - b) + tanh(gain*(x - z))
  c: 0.9*omega + z*sin(a - c) + tanh(gain*(y - x))
  x: 2 + sin(a) - x^n
  y: 2 + sin(b) - y^n
  z: 2 + sin(c) - z^n
