#!/usr/bin/env bash
# Why stiff problems need implicit methods. Writes tables and plots to the current folder.
set -euo pipefail
here=$(dirname "$0")

run() {
  local name=$1
  shift
  lockstep solve "$@" --quiet -o "$name.csv" --plot "$name.svg"
}

# A step multiplies the solution of u' = lambda u by R(h lambda). Here h lambda = -2.02, where
# forward Euler has R = -1.02, and so grows, while backward Euler has R = 1/3.02, and decays.
for method in Forward Backward; do
  echo -n "$method Euler: Re R, Im R and |R| are "
  lockstep stability "$method-Euler-1-1" --at -2.02 --plot "region-$method.svg"
  run "decay-$method" "$here/decay.yaml" --method "$method-Euler-1-1" --fixed-step 0.1 --t-end 4 --save-at 0:4:41
done

# In Robertson's problem B settles at once, and the fast rate is then about -2200. Forward Euler
# is smooth only while h stays below 2/2200, however little is happening.
robertson=("$here/robertson.yaml" --t-end 0.1)
run forward-smooth "${robertson[@]}" --method Forward-Euler-1-1 --fixed-step 1.6e-5 --save-at 0:0.1:126
run forward-fluctuating "${robertson[@]}" --method Forward-Euler-1-1 --fixed-step 1.25e-3 --save-at 0:0.1:81

# Backward Euler is smooth at four times that step, with Newton's method or, without any Jacobian,
# with a fixed-point iteration that is relaxed enough to contract.
backward=("${robertson[@]}" --method Backward-Euler-1-1 --fixed-step 5e-3 --save-at 0:0.1:21)
run backward-newton "${backward[@]}"
run backward-relaxed "${backward[@]}" --iteration fixed-point --relaxation 0.1
