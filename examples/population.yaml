# A drug in the gut, the blood and the tissues, which the liver clears by a saturable enzyme.
# Times are in hours, amounts in mg and volumes in litres. population.csv has the doses.
parameters: {weight: 70, absorption: 1.2, exchange: 0.3, vmax: 45, km: 4}
states: {gut: 0, blood: 0, tissue: 0}
define:
  concentration: blood/(0.4*weight)
  cleared: vmax*(weight/70)^0.75*concentration/(km + concentration)
  flow: exchange*(blood - tissue/2)
equations:
  gut: -absorption*gut
  blood: absorption*gut - cleared - flow
  tissue: flow
