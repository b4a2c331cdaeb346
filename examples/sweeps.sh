#!/usr/bin/env bash
# Six sweeps, each with a table and a plot, written to the current folder.
# `lockstep` must be on the PATH, and gri30.yaml here or in CANTERA_DATA.
set -euo pipefail
here=$(dirname "$0")

# Robertson's problem with every rate uncertain by a factor of ten each way.
lockstep solve "$here/robertson.yaml" --t-end 1e5 --save-at 1e-5:1e5:101:log --summary \
  --sample k1=0.004:0.4:log --sample k2=3e6:3e8:log --sample k3=1e3:1e5:log --samples 10000 \
  -o robertson.csv --plot robertson.svg

# Repeated doses. The two patients who clear the drug most slowly are stopped by the event `overdose`.
lockstep solve "$here/dosing.yaml" --t-end 47 --save-at 0:47:471 --sweep clearance=0.05,0.1,0.2,0.4 \
  -o dosing.csv --plot dosing.svg

# A nerve. The weakest pulses make no spike.
lockstep solve "$here/nerve.yaml" --t-end 60 --save-at 0:60:601 --sweep current=4,8,20 --columns V,stimulus \
  -o nerve.csv --plot nerve.svg

# Six patients, each with their own weight, doses and samples.
lockstep solve "$here/population.yaml" --records "$here/population.csv" --columns concentration \
  -o patients.csv --plot patients.svg

# A dose-response curve: where a protein's activity comes to rest.
lockstep solve "$here/switch.yaml" --steady --sweep signal=0.1:10:200:log --columns active \
  -o response.csv --plot response.svg

# A map of methane's ignition delay.
lockstep ignite gri30.yaml --fuel CH4 --sweep P=101325,1013250 --sweep phi=0.5,1,2 \
  --sweep T=1000:1600:25 -o methane.csv --plot methane.svg
