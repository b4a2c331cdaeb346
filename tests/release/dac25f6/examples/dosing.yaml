# A tablet every few hours, absorbed from the gut and cleared from the blood. Times are in hours.
parameters: {dose: 100, interval: 8, absorption: 1.5, clearance: 0.2, toxic: 30, volume: 5}
states: {gut: 0, blood: 0}
define: {level: blood/volume}
equations:
  gut: -absorption*gut
  blood: absorption*gut - clearance*blood
events:
  tablet: {at: 0, every: interval, set: {gut: gut + dose}}
  peak: {when: absorption*gut - clearance*blood, direction: down}
  overdose: {if: level > toxic, stop: true}
