// Sums of products, dealt to the threads of a team beforehand.
//
// Where one thread would scatter terms to their targets, a team gathers each target's terms. That
// needs no atomics, and fixes the order of every sum. A schedule is a stream of slices, of three
// terms for each thread. A sum runs over one or more slices, and a long one is cut among
// neighbouring threads. The sums that may be formed together are a phase.
#pragma once

#ifndef __CUDACC_RTC__
#include <cstring>
#endif

#include "lockstep/detail/lane/vec.hpp"

namespace lockstep::detail {

/// Slice s of thread r is at s * width + r. Its words each hold two 16-bit numbers: the indices of
/// a term's two factors, and last the target and the control. A wide schedule has the upper halves
/// of those numbers in a second slice.
struct Schedule {
  static constexpr int terms = 3;
  /// Bits of the last word, in an order that lets one comparison test each of the first two.
  static constexpr unsigned ends_sum = 1U << 31, folds = 1U << 30, ends_phase = 1U << 29,
                            has_target = 1U << 28;
  /// In this phase a term is no product, but the difference of two values of one vector.
  static constexpr unsigned differences = 1U << 27;
  /// Where the threads that share this sum, and the most in this warp, are counted, less one.
  static constexpr int own_shift = 16, most_shift = 21;

  const Word<unsigned>*slices = nullptr, *upper = nullptr;
};

/// One half of a slice's word.
template <int Half>
struct Operand {
  unsigned lower, upper;

  LOCKSTEP_FN int index() const {
    return int(Half == 0 ? (lower & 0xFFFF) | upper << 16 : lower >> 16 | (upper & 0xFFFF0000));
  }
  template <int Size, class L, class Team>
  LOCKSTEP_FN Vec<L, Team> record_of(Vec<L, Team> vector) const {
    if constexpr (Team::on_chip) return {vector.data.template plus_half<Half, Size>(lower)};
    else return vector.template record<Size>(index());
  }
  template <class L, class Team>
  LOCKSTEP_FN L& in(Vec<L, Team> vector) const {
    return record_of<1>(vector)[0];
  }
};
using Target = Operand<0>;

/// A team's place in a schedule. Each call runs the next phase, and calls finish(target, sum) for
/// each of its sums.
template <class Team>
class Gather {
 public:
  LOCKSTEP_FN explicit Gather(const Schedule& schedule)
      : schedule_(schedule), next_(schedule.slices + Team::rank()) {
    prefetch();
  }

  template <class L, class Finish>
  LOCKSTEP_FN void operator()(Vec<L, Team> left, Vec<L, Team> right, Finish finish) {
    run<L>([=](Operand<0> a, Operand<1> b) { return a.in(left)*b.in(right); }, finish);
  }
  /// The right factors are constants. Where all are small whole numbers, no table is needed.
  template <class L, class Finish>
  LOCKSTEP_FN void operator()(Vec<L, Team> left, const L* constants, Finish finish) {
    if ((lower_.parts[Schedule::terms] & Schedule::differences) != 0)
      run<L>([=](Operand<0> a, Operand<1> b) { return a.in(left)-b.in(left); }, finish);
    else
      run<L>(
          [=](Operand<0> a, Operand<1> b) { return a.in(left)*Team::fetch(constants + b.index()); },
          finish);
  }

 private:
  template <class L, class Term, class Finish>
  LOCKSTEP_FN void run(Term term, Finish finish) {
    Target last{};
    do {
      L sum = 0;
      do {
        LOCKSTEP_UNROLL
        for (int k = 0; k < Schedule::terms; ++k)
          sum += term({lower_.parts[k], upper_.parts[k]}, {lower_.parts[k], upper_.parts[k]});
        last = {lower_.parts[Schedule::terms], upper_.parts[Schedule::terms]};
        next_ += Team::width();
        prefetch();
      } while (last.lower < Schedule::ends_sum);
      if (last.lower >= (Schedule::ends_sum | Schedule::folds)) {
        const unsigned joins = last.lower >> Schedule::own_shift,
                       most = last.lower >> Schedule::most_shift & 31;
        unsigned distance = 1;
        do {
          const L other = Team::across(sum, int(distance));
          if ((joins & distance) != 0) sum += other;
        } while ((distance *= 2) <= most);
      }
      if ((last.lower & Schedule::has_target) != 0) finish(last, sum);
    } while ((last.lower & Schedule::ends_phase) == 0);
  }

  /// A schedule has one slice more than is used.
  LOCKSTEP_FN void prefetch() {
    lower_ = Team::fetch(next_);
    if constexpr (!Team::on_chip) {
      if (schedule_.upper != nullptr)
        upper_ = Team::fetch(schedule_.upper + (next_ - schedule_.slices));
    }
  }

  const Schedule& schedule_;
  const Word<unsigned>* next_;
  Word<unsigned> lower_, upper_{};
};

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
    const Word<Real>* const first = data + unsigned((record & -warp_size) * (words - 1) + record);
    Word<Real> all[words];
    fetch<Team>(first, all);
    Record result;
    memcpy(&result, all, sizeof result);
    return result;
  }

 private:
  template <class Team, int Next = 0>
  static LOCKSTEP_FN void fetch(const Word<Real>* first, Word<Real>* to) {
    to[Next] = Team::template fetch<Next * warp_size>(first);
    if constexpr (Next + 1 < words) fetch<Team, Next + 1>(first, to);
  }
};

}  // namespace lockstep::detail
