// The production rates in a team of several threads. Each thread works out whole reactions, by the
// formulas that a lone thread uses, into a buffer; then each species gathers its terms.
//
// For the rates alone the buffer holds one value for every reaction. The derivatives would not fit
// on the chip, so they pass through it in batches: value v of a batch's reaction i is at
// v * (the batch's full size) + i, in the order of ReactionRate, but a pair has no `by_collider`.
// In mixed precision the batches are floats, and lie after the rates, which stay out of them.
#pragma once

#include "lockstep/detail/chemistry/general_reactions.hpp"

namespace lockstep::detail {

inline constexpr int pair_values = 6, other_values = 9;

template <class Real, class Team, class W>
LOCKSTEP_FN Vec<W, Team> batch_buffer(const Mixture<Real, Team, W>& mix) {
  return view_as<W>(mix.reverse + (same<Real, W> ? 0 : mix.tables.reaction_count()));
}

template <Group G, bool Derive, class Real, class Team, class W>
LOCKSTEP_FN auto team_reaction(const Mixture<Real, Team, W>& mix, int j) {
  const PackedReaction<Real> p = mix.tables.team.reactions.template read<Team>(j);
  const auto species = [&mix](auto half) {
    return half.template record_of<ScratchLayout::team_record>(mix.hot);
  };
  using Lower = Operand<0>;
  using Upper = Operand<1>;
  const struct {
    Real a, log2_a;
    Vec<Real, Team> reactants[3], products[3];
    int multiplier;
    bool reversible;
  } r{p.a,
      p.log2_a,
      {species(Lower{p.reactants, 0}), species(Upper{p.reactants, 0}), species(Lower{p.thirds, 0})},
      {species(Lower{p.products, 0}), species(Upper{p.products, 0}), species(Upper{p.thirds, 0})},
      int(p.multiplier_and_reversible & 0xFFFF),
      p.multiplier_and_reversible > 0xFFFF};
  return reaction_rate<G, Derive>(
      mix, r, p.exponent, mix.times_rate_multiplier(j, mix.exp2(log2_rate(p.exponent, mix.t))),
      [&] { return mix.times_rate_multiplier(j, mix.whole_reverse(r, p.exponent)); });
}

template <bool Derive, class Real, class Team, class W>
LOCKSTEP_OUTLINE void team_general(const Mixture<Real, Team, W> mix, int begin, int end) {
  const Tables<Real>& tables = mix.tables;
  Team::for_each(end - begin, [&](int i) {
    int place = Derive ? tables.team.general_offset[begin + i] : 0;
    general_rate<Derive>(mix, tables.general[begin + i], [&](Real value, int what) {
      if (Derive && (same<Real, W> || what != vary_nothing)) batch_buffer(mix)[place++] = W(value);
      else mix.reverse[tables.group_begin[group_count] + begin + i] = value;
    });
  });
}

/// The colliders, from the first phase of either schedule, and the falloffs. Those are not synced.
template <bool Derive, class Real, class Team, class W>
LOCKSTEP_FN void team_multipliers(const Mixture<Real, Team, W>& mix, Gather<Team>& gather) {
  gather(mix.hot, mix.tables.team.constants,
         [&](Target j, Real sum) { set_collider<Derive>(mix, j.index(), sum); });
  Team::sync();
  prepare_falloffs<Derive>(mix);
}

/// Calls use(k, rate) once for each species, on any thread.
template <class Real, class Team, class W, class Use>
LOCKSTEP_FN void team_rates(const Mixture<Real, Team, W>& mix, Gather<Team>& gather, Use use) {
  const Tables<Real>& tables = mix.tables;
  const int pairs = tables.team.pairs;
  const auto buffer = mix.reverse;
  team_multipliers<false>(mix, gather);
  const auto pair = [&](int j) { return team_reaction<reversible_pair, false>(mix, j).rate; };
  const int warp = Team::rank() / warp_size, step = min(Team::width(), warp_size),
            end = tables.team.pair_begin[warp + 1];
  int j = tables.team.pair_begin[warp] + Team::rank() % warp_size;
  // Two at once overlap their latencies. The test is the same for the whole warp.
  LOCKSTEP_ROLLED
  for (; (j | (step - 1)) + step < end; j += 2 * step) {
    const Real first = pair(j), second = pair(j + step);
    buffer[j] = first;
    buffer[j + step] = second;
  }
  LOCKSTEP_ROLLED
  for (; j < end; j += step) buffer[j] = pair(j);
  Team::sync();
  Team::for_each(tables.group_begin[group_count] - pairs, [&](int j) {
    buffer[pairs + j] = team_reaction<triple, false>(mix, pairs + j).rate;
  });
  if constexpr (has_full_kernel<Team>) {
    if (tables.general_count > 0) team_general<false>(mix, 0, tables.general_count);
  }
  Team::sync();
  gather(mix.hot, mix.tables.team.constants, [&](Target k, Real sum) { use(k.index(), sum); });
}

template <Group G, class Real, class Team, class W>
LOCKSTEP_FN void fill_batch(const Mixture<Real, Team, W>& mix, int begin, int end, int batch) {
  Team::for_each(min(end - begin, batch), [&](int i) {
    const auto progress = team_reaction<G, true>(mix, begin + i);
    auto to = batch_buffer(mix) + i;
    const auto put = [&](Real value) {
      to[0] = W(value);
      to = to + batch;
    };
    if constexpr (same<Real, W>) put(progress.rate);
    else mix.reverse[begin + i] = progress.rate;
    put(progress.by_temperature);
    if constexpr (G == triple) put(progress.by_collider);
    LOCKSTEP_UNROLL
    for (const Real slope : progress.slopes) put(slope);
  });
}

/// Writes the Jacobian's entries among the species and in the row of the total, and each species'
/// derivatives, and calls use(k, rate). A target beyond the Jacobian is in the scratch.
template <class Real, class Team, class W, class Use>
LOCKSTEP_FN void team_derivatives(const Mixture<Real, Team, W>& mix, Gather<Team>& gather,
                                  Vec<W, Team> jacobian, int entries, Use use) {
  const TeamTables<Real>& team = mix.tables.team;
  const int elementary = mix.tables.group_begin[group_count];
  const auto values = view_as<W>(mix.hot);
  const W* constants = nullptr;
  if constexpr (same<Real, W>) constants = team.constants;
  else constants = team.float_constants;
  zero(jacobian, entries);
  team_multipliers<true>(mix, gather);
  // There is a batch of pairs even if it is empty: the others need its barriers after the falloffs.
  int next = 0, general = 0;
  for (bool first = true; first || next < elementary || general < team.general_batches;
       first = false) {
    if (first || next < team.pairs) {
      fill_batch<reversible_pair>(mix, next, team.pairs, team.pair_batch);
      next = min(next + team.pair_batch, team.pairs);
    } else if (next < elementary) {
      fill_batch<triple>(mix, next, elementary, team.other_batch);
      next += team.other_batch;
    } else if constexpr (has_full_kernel<Team>) {
      team_general<true>(mix, team.general_begin[general], team.general_begin[general + 1]);
      ++general;
    }
    Team::sync();
    gather(values, constants, [&](Target target, W sum) {
      target.in(target.index() < entries ? jacobian : values + -entries) += sum;
    });
    Team::sync();
  }
  if constexpr (same<Real, W>)
    Team::for_each(mix.tables.species, [&](int k) { use(k, mix.rate(k)); });
  else gather(mix.hot, team.constants, [&](Target k, Real sum) { use(k.index(), sum); });
}

}  // namespace lockstep::detail
