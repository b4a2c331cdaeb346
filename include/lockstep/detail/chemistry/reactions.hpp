// The rate of an elementary reaction, and its derivatives by the concentrations, ln T and [M].
#pragma once

#include "lockstep/detail/chemistry/mixture.hpp"

namespace lockstep::detail {

/// On a GPU a comparison of doubles takes as long as their product, and one of sign bits does not.
template <class L>
LOCKSTEP_FN auto are_negative(const L& a, const L& b) {
#ifdef __CUDA_ARCH__
  if constexpr (same<L, double>) return (__double2hiint(a) & __double2hiint(b)) < 0;
  else
#endif
    return max(a, b) < L(0);
}

/// a * b, but 0 if both are negative, as in Cantera: two negative concentrations would otherwise
/// drive each other down without bound.
template <class L>
LOCKSTEP_FN L guarded_product(const L& a, const L& b) {
#ifdef __CUDA_ARCH__
  if constexpr (Floating<L>) return are_negative(a, b) ? 0 : a * b;
#else
  if constexpr (requires { L::unless_both_negative(a, b, a); })
    return L::unless_both_negative(a, b, a * b);
#endif
  return max(max(a, b), L(0)) * min(a, b);
}

template <int Count, class L, class Team, class W, class Reaction>
LOCKSTEP_FN L inverse_activities(const Mixture<L, Team, W>& mix, const Reaction& r) {
  const L pair = mix.inverse_activity(r.reactants[0]) * mix.inverse_activity(r.reactants[1]);
  if constexpr (Count == 2) return pair;
  else return pair * mix.inverse_activity(r.reactants[2]);
}

/// Without derivatives these include the concentrations, which may be negative.
template <int Count, bool Derive, class L, class Team, class W, class Reaction>
LOCKSTEP_FN L product_activities(const Mixture<L, Team, W>& mix, const Reaction& r) {
  L product = mix.activity(r.products[0]);
  LOCKSTEP_UNROLL
  for (int i = 1; i < Count; ++i) {
    const L next = mix.activity(r.products[i]);
    product = Derive ? product * next : guarded_product(product, next);
  }
  return product;
}

/// The product of a side's concentrations and, if `Derive`, its derivative by each.
template <int Count, bool Derive, class L, class Team, class W, class Species>
LOCKSTEP_FN L mass_action(const Mixture<L, Team, W>& mix, const Species* species, L* slopes) {
  const L a = mix.concentration(species[0]), b = mix.concentration(species[1]);
  const L pair = guarded_product(a, b);
  if constexpr (Derive) {
    const auto dead = are_negative(a, b);
    slopes[0] = select(dead, L(0), b);
    slopes[1] = select(dead, L(0), a);
  }
  if constexpr (Count == 2) {
    return pair;
  } else {
    const L c = mix.concentration(species[2]);
    if constexpr (Derive) {
      const auto dead = are_negative(pair, c);
      slopes[0] *= select(dead, L(0), c);
      slopes[1] *= select(dead, L(0), c);
      slopes[2] = select(dead, L(0), pair);
    }
    return guarded_product(pair, c);
  }
}

/// A reaction's rate and its derivatives: by ln T, by [M], and by the concentration in each place.
template <class L, int Count>
struct ReactionRate {
  L rate, by_temperature, by_collider, slopes[2 * Count];
  L forward_k, reverse_k;  ///< With any multiplier.
};

template <Group G>
inline constexpr int places = G == triple ? 3 : 2;

template <Group G, class Reaction>
LOCKSTEP_FN bool is_reversible(const Reaction& r) {
  return G == triple ? r.reversible : G != irreversible_pair;
}

/// `power` is 2 to the exponent, and `whole_reverse()` gives Mixture::whole_reverse.
template <Group G, bool Derive, class L, class Team, class W, class Reaction, class Real,
          class Reverse>
LOCKSTEP_FN auto reaction_rate(const Mixture<L, Team, W>& mix, const Reaction& r,
                               const Exponent<Real>& exponent, const L& power,
                               Reverse whole_reverse) {
  constexpr int count = places<G>;
  const bool reversible = is_reversible<G>(r);
  ReactionRate<L, count> out{};
  constexpr bool tabulates = Mixture<L, Team, W>::tabulates;
  L forward_k = L(r.a) * power, reverse_k = L(0), backward = L(0);
  const L forward = mass_action<count, Derive>(mix, r.reactants, out.slopes);
  const auto reverse = [&]() LOCKSTEP_LAMBDA {
    return mass_action<count, Derive>(mix, r.products, out.slopes + count);
  };
  out.rate = forward_k * forward;
  if (reversible && tabulates && !Derive) {
    L net = forward;
    subtract_product(net, product_activities<count, Derive>(mix, r),
                     inverse_activities<count>(mix, r));
    net *= forward_k;
    out.rate = mix.any_cold ? select(mix.cold, out.rate - whole_reverse() * reverse(), net) : net;
  } else if (reversible) {
    if constexpr (tabulates) {
      reverse_k = forward_k *
                  (product_activities<count, Derive>(mix, r) * inverse_activities<count>(mix, r));
      if (mix.any_cold) reverse_k = select(mix.cold, whole_reverse(), reverse_k);
    } else {
      reverse_k = whole_reverse();
    }
    backward = reverse_k * reverse();
    out.rate -= backward;
  }

  if constexpr (Derive) {
    out.by_temperature = out.rate * mix.log_slope(exponent);
    if (reversible) {
      L energy = L(0);
      LOCKSTEP_UNROLL
      for (int i = 0; i < count; ++i)
        energy += mix.energy(r.products[i]) - mix.energy(r.reactants[i]);
      add_product(out.by_temperature, backward, energy);
    }
  }
  if constexpr (G == multiplied_pair || G == triple) {
    const L multiplier = mix.multiplier(r.multiplier);
    if constexpr (Derive) {
      out.by_temperature = mul_add(out.by_temperature, multiplier,
                                   out.rate * mix.multiplier_by_temperature(r.multiplier));
      out.by_collider = out.rate * mix.multiplier_by_collider(r.multiplier);
      forward_k *= multiplier;
      reverse_k *= multiplier;
    }
    out.rate *= multiplier;
  }
  if constexpr (Derive) {
    out.forward_k = forward_k;
    out.reverse_k = reverse_k;
    LOCKSTEP_UNROLL
    for (int i = 0; i < count; ++i) {
      out.slopes[i] *= forward_k;
      if (reversible) out.slopes[count + i] *= -reverse_k;
    }
  }
  return out;
}

}  // namespace lockstep::detail
