# Robertson's (1966) autocatalytic reaction, whose rates differ by nine orders of magnitude.
parameters: {k1: 0.04, k2: 3e7, k3: 1e4}
states: {A: 1, B: 0, C: 0}
equations:
  A: -k1*A + k3*B*C
  B: k1*A - k2*B^2 - k3*B*C
  C: k2*B^2
