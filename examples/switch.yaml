# A kinase and a phosphatase, both nearly saturated, make a steep switch of a protein's activity.
parameters: {signal: 1, phosphatase: 1, km: 0.05}
states: {inactive: 1, active: 0}
define: {rate: signal*inactive/(km + inactive) - phosphatase*active/(km + active)}
equations: {inactive: -rate, active: rate}
