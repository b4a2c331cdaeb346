description: |-
  Hydrogen in air: 9 species and 21 reactions.

  The rate constants are those of J. Li, Z. Zhao, A. Kazakov and F. L. Dryer, "An updated
  comprehensive kinetic model of hydrogen combustion", Int. J. Chem. Kinet. (2004), for nitrogen as
  the bath gas. The NASA-7 fits are the ones that those authors distribute with their model.

units: {length: cm, quantity: mol, activation-energy: cal/mol}

phases:
- name: hydrogen-air
  thermo: ideal-gas
  kinetics: gas

species:
- name: H2
  composition: {H: 2}
  thermo:
    model: NASA7
    temperature-ranges: [300, 1000, 5000]
    data:
    - [3.29812431, 0.000824944174, -8.14301529e-07, -9.47543433e-11, 4.13487224e-13, -1012.52087, -3.29409409]
    - [2.99142337, 0.000700064411, -5.63382869e-08, -9.23157818e-12, 1.58275179e-15, -835.033997, -1.35511017]
- name: O2
  composition: {O: 2}
  thermo:
    model: NASA7
    temperature-ranges: [300, 1000, 5000]
    data:
    - [3.2129364, 0.00112748635, -5.75615047e-07, 1.31387723e-09, -8.76855392e-13, -1005.24902, 6.03473759]
    - [3.69757819, 0.000613519689, -1.25884199e-07, 1.77528148e-11, -1.13643531e-15, -1233.93018, 3.18916559]
- name: N2
  composition: {N: 2}
  thermo:
    model: NASA7
    temperature-ranges: [300, 1000, 5000]
    data:
    - [3.298677, 0.00140824, -3.963222e-06, 5.641515e-09, -2.444855e-12, -1020.9, 3.950372]
    - [2.92664, 0.001487977, -5.684761e-07, 1.009704e-10, -6.753351e-15, -922.7977, 5.980528]
- name: H
  composition: {H: 1}
  thermo:
    model: NASA7
    temperature-ranges: [300, 1000, 5000]
    data:
    - [2.5, 0, 0, 0, 0, 25471.627, -0.460117608]
    - [2.5, 0, 0, 0, 0, 25471.627, -0.460117638]
- name: O
  composition: {O: 1}
  thermo:
    model: NASA7
    temperature-ranges: [300, 1000, 5000]
    data:
    - [2.94642878, -0.00163816649, 2.4210317e-06, -1.60284319e-09, 3.89069636e-13, 29147.6445, 2.96399498]
    - [2.54205966, -2.75506191e-05, -3.10280335e-09, 4.55106742e-12, -4.3680515e-16, 29230.8027, 4.92030811]
- name: OH
  composition: {H: 1, O: 1}
  thermo:
    model: NASA7
    temperature-ranges: [200, 1000, 6000]
    data:
    - [4.12530561, -0.00322544939, 6.52764691e-06, -5.79853643e-09, 2.06237379e-12, 3346.30913, -0.69043296]
    - [2.86472886, 0.00105650448, -2.59082758e-07, 3.05218674e-11, -1.33195876e-15, 3683.62875, 5.70164073]
- name: HO2
  composition: {H: 1, O: 2}
  thermo:
    model: NASA7
    temperature-ranges: [200, 1000, 3500]
    data:
    - [4.30179801, -0.00474912051, 2.11582891e-05, -2.42763894e-08, 9.29225124e-12, 294.80804, 3.71666245]
    - [4.0172109, 0.00223982013, -6.3365815e-07, 1.1424637e-10, -1.07908535e-14, 111.856713, 3.78510215]
- name: H2O2
  composition: {H: 2, O: 2}
  thermo:
    model: NASA7
    temperature-ranges: [300, 1000, 5000]
    data:
    - [3.38875365, 0.00656922581, -1.48501258e-07, -4.62580552e-09, 2.47151475e-12, -17663.1465, 6.7853632]
    - [4.57316685, 0.00433613639, -1.47468882e-06, 2.34890357e-10, -1.43165356e-14, -18006.9609, 0.501136959]
- name: H2O
  composition: {H: 2, O: 1}
  thermo:
    model: NASA7
    temperature-ranges: [300, 1000, 5000]
    data:
    - [3.38684249, 0.00347498246, -6.35469633e-06, 6.96858127e-09, -2.50658847e-12, -30208.1133, 2.59023285]
    - [2.67214561, 0.00305629289, -8.73026011e-07, 1.20099639e-10, -6.39161787e-15, -29899.209, 6.86281681]

reactions:
# Chain branching and propagation
- {equation: H + O2 <=> O + OH, rate-constant: [3.547e+15, -0.406, 16599]}
- {equation: O + H2 <=> H + OH, rate-constant: [5.08e+04, 2.67, 6290]}
- {equation: H2 + OH <=> H2O + H, rate-constant: [2.16e+08, 1.51, 3430]}
- {equation: O + H2O <=> 2 OH, rate-constant: [2.97e+06, 2.02, 13400]}

# Dissociation and recombination
- {equation: H2 + M <=> 2 H + M, rate-constant: [4.577e+19, -1.4, 104380], efficiencies: &usual {H2: 2.5, H2O: 12}}
- {equation: 2 O + M <=> O2 + M, rate-constant: [6.165e+15, -0.5, 0], efficiencies: *usual}
- {equation: O + H + M <=> OH + M, rate-constant: [4.714e+18, -1, 0], efficiencies: *usual}
- {equation: H + OH + M <=> H2O + M, rate-constant: [3.8e+22, -2, 0], efficiencies: *usual}

# Hydroperoxyl. The limits of T3 and T1 make the broadening factor's centre a constant, A.
- equation: H + O2 (+M) <=> HO2 (+M)
  type: falloff
  high-P-rate-constant: [1.475e+12, 0.6, 0]
  low-P-rate-constant: [6.366e+20, -1.72, 524.8]
  Troe: {A: 0.8, T3: 1.0e-30, T1: 1.0e+30}
  efficiencies: {H2: 2, O2: 0.78, H2O: 11}
- {equation: HO2 + H <=> H2 + O2, rate-constant: [1.66e+13, 0, 823]}
- {equation: HO2 + H <=> 2 OH, rate-constant: [7.079e+13, 0, 295]}
- {equation: HO2 + O <=> O2 + OH, rate-constant: [3.25e+13, 0, 0]}
- {equation: HO2 + OH <=> H2O + O2, rate-constant: [2.89e+13, 0, -497]}

# Hydrogen peroxide
- {equation: 2 HO2 <=> H2O2 + O2, rate-constant: [4.2e+14, 0, 11982], duplicate: true}
- {equation: 2 HO2 <=> H2O2 + O2, rate-constant: [1.3e+11, 0, -1629.3], duplicate: true}
- equation: H2O2 (+M) <=> 2 OH (+M)
  type: falloff
  high-P-rate-constant: [2.951e+14, 0, 48430]
  low-P-rate-constant: [1.202e+17, 0, 45500]
  Troe: {A: 0.5, T3: 1.0e-30, T1: 1.0e+30}
  efficiencies: *usual
- {equation: H2O2 + H <=> H2O + OH, rate-constant: [2.41e+13, 0, 3970]}
- {equation: H2O2 + H <=> HO2 + H2, rate-constant: [4.82e+13, 0, 7950]}
- {equation: H2O2 + O <=> OH + HO2, rate-constant: [9.55e+06, 2, 3970]}
- {equation: H2O2 + OH <=> HO2 + H2O, rate-constant: [1.0e+12, 0, 0], duplicate: true}
- {equation: H2O2 + OH <=> HO2 + H2O, rate-constant: [5.8e+14, 0, 9557], duplicate: true}
