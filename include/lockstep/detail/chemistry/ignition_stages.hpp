// The stages of an ignition, from the heating that reactions cause.
#pragma once

#include "lockstep/detail/step/watch.hpp"

namespace lockstep::detail {

/// The record of the stages, among the system's locals. Heats are in kelvins.
namespace staged {
enum : int {
  first_time,   ///< NaN until the heating has fallen from a maximum.
  least_after,  ///< The least heating since then, until it has risen again.
  heat_there,
  has_risen,  ///< 1 once it has.
  most_heat,
  count,
};
}

/// Between two stages the heating falls to this share of what it is on either side.
inline constexpr double stage_dip = 0.8;
/// In kelvins. Less is no stage, and no ignition.
inline constexpr double least_stage_heat = 1;
/// A cool flame releases at most this share of the whole heat. A hot one may have two peaks too.
inline constexpr double most_first_stage = 1.0 / 3;
/// A gas has burnt out once it has taken this share of its heat back, by dissociating.
inline constexpr double burnt_out_share = 0.01;

template <class Record>
LOCKSTEP_FN void begin_stages(Record record) {
  for (int i = 0; i < staged::count; ++i) record[i] = 0;
  record[staged::first_time] = not_a_number;
}

/// Takes in a step that ends with `heat`, and had this mean `heating`. `watch` is the record of the
/// greatest heating, whose times count from `start`.
template <class L, class Team, class Mask>
LOCKSTEP_FN void follow_stages(const Mask& lanes, Vec<L, Team> record, Vec<L, Team> watch,
                               const L& heat, const L& heating, double start) {
  const L greatest = watch[watched::greatest], time = watch[watched::time];
  const auto known = is_finite(record[staged::first_time]);
  const auto ends = lanes && !known && heating < L(stage_dip) * greatest &&
                    greatest * (time - L(start)) > L(least_stage_heat);
  const auto between = lanes && known && record[staged::has_risen] == L(0);
  const auto falls = ends || (between && heating < record[staged::least_after]);
  const auto rises = between && L(stage_dip) * heating > max(record[staged::least_after], L(0));
  record[staged::first_time] = select(ends, time, record[staged::first_time]);
  record[staged::least_after] = select(falls, heating, record[staged::least_after]);
  record[staged::heat_there] = select(falls, heat, record[staged::heat_there]);
  record[staged::has_risen] = select(rises, L(1), record[staged::has_risen]);
}

/// NaN unless there were two stages.
template <class Record>
LOCKSTEP_FN double first_stage_time(Record record) {
  const bool is_cool = record[staged::heat_there] < most_first_stage * record[staged::most_heat];
  return record[staged::has_risen] > 0 && is_cool ? record[staged::first_time] : not_a_number;
}

}  // namespace lockstep::detail
