description: One reaction of each supported form. The numbers are invented.
units: {length: cm, quantity: mol, activation-energy: cal/mol}

phases:
- name: gas
  thermo: ideal-gas
  elements: [O, H, N, Ar, Xx]
  species:
  - h2o2.yaml/species: [H2, H, O, O2, OH, H2O, HO2, H2O2, AR, N2]
  - species: all
  kinetics: gas

elements:
- {symbol: Xx, atomic-weight: 12.5}

species:
- name: X
  composition: {Xx: 1}
  thermo: {model: constant-cp, T0: 300 K, h0: 40 kJ/mol, s0: 160 J/mol/K, cp0: 5 cal/mol/K}
- name: X2
  composition: {Xx: 2}
  thermo:
    model: NASA9
    temperature-ranges: [200, 800, 2000, 6000]
    data:
    - [2.0e+4, -300, 5, -1.0e-3, 2.0e-6, -1.0e-9, 2.0e-13, 1000, -3]
    - [2.0e+4, -300, 5, -1.0e-3, 2.0e-6, -1.0e-9, 2.0e-13, 1000.2, -3]
    - [2.0e+4, -300, 5, -1.0e-3, 2.0e-6, -1.0e-9, 2.0e-13, 1000.4, -3]
- name: XO
  composition: {Xx: 1, O: 1}
  thermo: {model: Shomate, temperature-ranges: [200, 6000], data: [[26, 6, -1, 0.1, 0.13, -200, 230]]}

reactions:
- {equation: H + O2 <=> O + OH, rate-constant: {A: 3.0e+15, b: -0.4, Ea: 16000}}
- {equation: 2 OH <=> O + H2O, rate-constant: {A: 3.0e+4, b: 2.4, Ea: -8 kJ/mol}, duplicate: true}
- {equation: 2 OH <=> O + H2O, rate-constant: [-1.0e+3, 2.4, -900 K], negative-A: true, duplicate: true}
- {equation: H2 + O => H + OH, rate-constant: {A: 4.0e-19 cm^3/molec/s, b: 2.3, Ea: 0.3 eV}}
- {equation: H + O2 + AR <=> HO2 + AR, rate-constant: [7.0e+17, -0.8, 0]}
- {equation: 2 H + O <=> H2O, rate-constant: [2.0e+16, -1, 0]}
- {equation: H2O2 + O2 => 2 O + H + HO2, rate-constant: [1.0e+10, 0, 30000]}
- {equation: 2 H2 + 2 O <=> 2 H2O, rate-constant: [1.0e+18, 0, 3000]}
- equation: 2 O + M <=> O2 + M
  type: three-body
  rate-constant: [1.2e+17, -1, 0]
  efficiencies: {H2O: 15, AR: 0.8}
- equation: 2 X + M <=> X2 + M
  type: three-body
  units: {length: m, quantity: kmol}
  rate-constant: [1.0e+9, -1, 0]
  default-efficiency: 0.25
  efficiencies: {N2: 2}
- equation: H + OH (+M) <=> H2O (+M)
  type: falloff
  high-P-rate-constant: [2.0e+13, 0.2, 0]
  low-P-rate-constant: [4.0e+22, -2, 0]
- equation: 2 OH (+M) <=> H2O2 (+M)
  type: falloff
  high-P-rate-constant: [7.4e+13, -0.37, 0]
  low-P-rate-constant: [2.3e+18, -0.9, -1700]
  Troe: {A: 0.73, T3: 94, T1: 1756, T2: 5182}
  efficiencies: {H2: 2, H2O: 6}
- equation: 2 H (+H2O) <=> H2 (+H2O)
  type: falloff
  high-P-rate-constant: [1.0e+13, 0, 0]
  low-P-rate-constant: [6.0e+19, -1.2, 0]
  Troe: {A: 0.5, T3: 0, T1: 1.0e+30}
- equation: X + O (+M) <=> XO (+M)
  type: falloff
  high-P-rate-constant: [1.0e+12, 0, 500]
  low-P-rate-constant: [1.0e+18, -0.5, 0]
  SRI: {A: 1.1, B: 700, C: 1234, D: 1.5, E: 0.1}
  efficiencies: {X2: 3}
- equation: O + OH (+M) <=> HO2 (+M)
  type: falloff
  high-P-rate-constant: [1.0e+12, 0, 0]
  low-P-rate-constant: [5.0e+22, -2.5, 0]
  Tsang: {A: 0.95, B: -1.0e-4}
- equation: H + HO2 (+M) <=> 2 OH (+M)
  type: chemically-activated
  low-P-rate-constant: [8.0e+13, 0, 600]
  high-P-rate-constant: [5.0e+7, 0.5, 300]
  Troe: {A: 0.6, T3: 400, T1: 2900}
- equation: H + HO2 <=> H2 + O2
  type: pressure-dependent-Arrhenius
  rate-constants:
  - {P: 0.1 atm, A: 1.0e+12, b: 0.1, Ea: 1000}
  - {P: 1 atm, A: 4.0e+13, b: 0, Ea: 1100}
  - {P: 1 atm, A: -1.0e+12, b: 0.1, Ea: 2000}
  - {P: 20 bar, A: 2.0e+10, b: 1, Ea: 900}
- equation: X + OH <=> XO + H
  type: pressure-dependent-Arrhenius
  rate-constants:
  - {P: 1 atm, A: 1.0e+12, b: 0, Ea: 4000}
- equation: O + HO2 <=> OH + O2
  type: Chebyshev
  temperature-range: [200, 4000]
  pressure-range: [0.001 atm, 300 atm]
  data: [[12.5, 0.3, -0.1], [0.6, 0.2, 0.01], [0.1, -0.05, 0.02], [0.03, 0.01, 0]]
- equation: H2 + OH <=> H + H2O
  type: Blowers-Masel
  rate-constant: {A: 2.0e+8, b: 1.5, Ea0: 9000, w: 1.0e+5}
- equation: H + O2 (+M) <=> HO2 (+M)
  type: linear-Burke
  colliders:
  - name: M
    type: falloff
    high-P-rate-constant: [4.7e+12, 0.44, 0]
    low-P-rate-constant: [6.4e+20, -1.72, 500]
    Troe: {A: 0.5, T3: 100, T1: 5000}
  - {name: H2O, efficiency: {A: 4, b: 0.1, Ea: 100}}
  - name: H2
    efficiency: {A: 2, b: 0, Ea: -200}
    type: pressure-dependent-Arrhenius
    rate-constants:
    - {P: 0.1 atm, A: 1.0e+9, b: 0, Ea: 0}
    - {P: 50 atm, A: 3.0e+11, b: 0, Ea: 100}
- {equation: H2 + 0.5 O2 => H2O, rate-constant: [1.0e+9, 0, 20000]}
- {equation: 0.5 X2 + 0.5 O2 <=> XO, rate-constant: [1.0e+4, 0, 10000]}
- equation: X2 + 2 O => 2 XO
  rate-constant: [1.0e+8, 0, 8000]
  orders: {X2: 0.6, O: 1.3, N2: -0.25, H2O: 0.5}
  negative-orders: true
  nonreactant-orders: true
