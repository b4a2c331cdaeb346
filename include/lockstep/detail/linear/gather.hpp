// Sums of products, dealt to the threads of a team beforehand.
//
// Where one thread would scatter terms to their targets, a team gathers each target's terms. That
// needs no atomics, and fixes the order of every sum. A schedule is a stream of slices, of three
// terms for each thread. A sum runs over one or more slices, and a long one is cut among
// neighbouring threads. The sums that may be formed together are a phase.
#pragma once

#include "lockstep/detail/lane/vec.hpp"

namespace lockstep::detail {

/// Slice s of thread r is at s * width + r. Its words each hold two 16-bit numbers: the indices of
/// a term's two factors, and last the target and the control. A wide schedule has the upper halves
/// of those numbers in a second slice.
struct Schedule {
  static constexpr int terms = 3;
  /// The control has log2 of the threads that share this sum, and of the most in this warp.
  enum : unsigned { has_target = 1, ends_sum = 2, ends_phase = 4, own_shift = 4, most_shift = 8 };

  const Word<unsigned>*slices = nullptr, *upper = nullptr;
};

/// A team's place in a schedule.
template <class Team>
class Gather {
 public:
  LOCKSTEP_FN explicit Gather(const Schedule& schedule) : schedule_(schedule), at_(Team::rank()) {
    prefetch();
  }

  /// Runs the next phase: finish(target, the sum of left(i) * right(j) over its terms).
  template <class Left, class Right, class Finish>
  LOCKSTEP_FN void operator()(Left left, Right right, Finish finish) {
    using L = decltype(left(0) * right(0));
    for (L sum = 0;;) {
      const Word<unsigned> lower = lower_, upper = upper_;
      at_ += Team::width();
      prefetch();
      const auto first = [&](int k) { return int((lower.parts[k] & 0xFFFF) | upper.parts[k] << 16); };
      const auto second = [&](int k) { return int(lower.parts[k] >> 16 | (upper.parts[k] & 0xFFFF0000)); };
      L products = left(first(0)) * right(second(0));
      LOCKSTEP_UNROLL
      for (int k = 1; k < Schedule::terms; ++k) products += left(first(k)) * right(second(k));
      sum += products;
      const unsigned control = lower.parts[Schedule::terms] >> 16;
      if ((control & Schedule::ends_sum) == 0) continue;
      if (control >> Schedule::most_shift != 0) sum = fold(sum, control);
      if ((control & Schedule::has_target) != 0) finish(first(Schedule::terms), sum);
      if ((control & Schedule::ends_phase) != 0) return;
      sum = 0;
    }
  }

 private:
  /// A schedule has one slice more than is used.
  LOCKSTEP_FN void prefetch() {
    lower_ = Team::fetch(schedule_.slices + at_);
    if constexpr (!Team::on_chip) {
      if (schedule_.upper != nullptr) upper_ = Team::fetch(schedule_.upper + at_);
    }
  }
  template <class L>
  static LOCKSTEP_FN L fold(L sum, unsigned control) {
    const int own = 1 << (control >> Schedule::own_shift & 15), most = 1 << (control >> Schedule::most_shift);
    int distance = 1;
    do {
      const L other = Team::across(sum, distance);
      sum += distance < own ? other : L(0);
    } while ((distance *= 2) < most);
    return sum;
  }

  const Schedule& schedule_;
  int at_;
  Word<unsigned> lower_, upper_{};
};

/// Reads a vector, as a factor of a Gather.
template <class L, class Team>
LOCKSTEP_FN auto entries_of(Vec<L, Team> vector) {
  return [vector](int i) { return vector[i]; };
}

/// A table of records whose words are interleaved by the warp's width, so that threads which read
/// neighbouring records share their lines of memory.
template <class Record, class Real>
struct Interleaved {
  static constexpr int words = (sizeof(Record) + 15) / 16;
  const Word<Real>* data = nullptr;

  static LOCKSTEP_FN int place(int record, int word) {
    return (record / warp_size * words + word) * warp_size + record % warp_size;
  }
  template <class Team>
  LOCKSTEP_FN Record read(int record) const {
    const Word<Real>* const first = data + unsigned(record) / warp_size * ((words - 1) * warp_size) + record;
    Word<Real> all[words];
    LOCKSTEP_UNROLL
    for (int word = 0; word < words; ++word) all[word] = Team::fetch(first + word * warp_size);
    Record result;
    __builtin_memcpy(&result, all, sizeof result);
    return result;
  }
};

}  // namespace lockstep::detail
