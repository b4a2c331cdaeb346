# The squid's giant axon, with the constants of Hodgkin and Huxley (J. Physiol. 117, 1952), driven by
# a pulse of current every 20 ms. Units are ms, mV and µA/cm².
parameters: {current: 20, period: 20, width: 1}
states: {V: -65, m: m_open/(m_open + m_shut), h: h_open/(h_open + h_shut), n: n_open/(n_open + n_shut)}
define:
  stimulus: if(mod(t - 5, period) < width, current, 0)
  # As usually written, m_open and n_open are 0/0 at one voltage each.
  m_open: 1/exprel(-(V + 40)/10)
  m_shut: 4*exp(-(V + 65)/18)
  h_open: 0.07*exp(-(V + 65)/20)
  h_shut: 1/(1 + exp(-(V + 35)/10))
  n_open: 0.1/exprel(-(V + 55)/10)
  n_shut: 0.125*exp(-(V + 65)/80)
equations:
  V: stimulus - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.387)
  m: m_open*(1 - m) - m_shut*m
  h: h_open*(1 - h) - h_shut*h
  n: n_open*(1 - n) - n_shut*n
events:
  spike: {if: V > 0}
