# A tablet every few hours, absorbed from the gut and cleared from the blood. Times are in hours.
parameters: {dose: 100, interval: 8, absorption: 1.5, clearance: 0.2, toxic: 150}
states: {gut: dose, blood: 0, due: interval}
equations:
  gut: -absorption*gut
  blood: absorption*gut - clearance*blood
  due: 0
events:
  tablet: {when: t - due, direction: up, set: {gut: gut + dose, due: due + interval}}
  peak: {when: absorption*gut - clearance*blood, direction: down}
  overdose: {when: blood - toxic, direction: up, stop: true}
