#include "solve/schedule.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>
#include <span>
#include <utility>

namespace lockstep::detail {
namespace {

/// Rough times, as shares of a slice's.
constexpr double fold_time = 0.6, finish_time = 0.7;
/// What all warps' work counts for, beside the time of the slowest.
constexpr double work_share = 2;

int slices_for(std::size_t terms) {
  return std::max(int(terms + Schedule::terms - 1) / Schedule::terms, 1);
}

/// The addresses that half a warp reads at once. Those in one pair of banks are served in turn.
class Banks {
 public:
  int conflicts(int index) const {
    const std::vector<int>& bank = banks_[index % banks_.size()];
    return std::ranges::find(bank, index) != bank.end() ? 0 : int(bank.size());
  }
  void add(int index) {
    std::vector<int>& bank = banks_[index % banks_.size()];
    if (std::ranges::find(bank, index) == bank.end()) bank.push_back(index);
  }
  void clear() {
    for (std::vector<int>& bank : banks_) bank.clear();
  }

 private:
  std::array<std::vector<int>, 16> banks_;
};

}  // namespace

ScheduleBuilder::ScheduleBuilder(int width)
    : width_(width), crew_(std::min(width, warp_size)), streams_(width / crew_) {}

std::vector<ScheduleBuilder::Round> ScheduleBuilder::cut(const Sums& sums, int depth,
                                                         bool with_terms) const {
  struct Cut {
    const Sums::value_type* sum;
    int threads, depth, turn;
  };
  std::vector<Cut> cuts;
  std::map<std::array<int, 3>, int> seen;
  for (const auto& sum : sums) {
    const std::size_t count = sum.second.size();
    const int threads =
        std::min(int(std::bit_ceil(unsigned((slices_for(count) + depth - 1) / depth))), crew_);
    const int slices = slices_for((count + threads - 1) / threads);
    // Neighbours get targets in different banks.
    cuts.push_back({&sum, threads, slices, seen[{threads, slices, sum.first % 16}]++});
  }
  // Falling powers of two keep the threads of each sum aligned for its fold.
  std::ranges::stable_sort(cuts, std::greater(),
                           [](const Cut& c) { return std::tuple(c.threads, c.depth, -c.turn); });
  std::vector<Round> rounds(1);
  int used = 0;
  for (const Cut& c : cuts) {
    if (used == crew_) rounds.emplace_back();
    used = used % crew_ + c.threads;
    Round& round = rounds.back();
    round.depth = std::max(round.depth, c.depth);
    round.most_threads = std::max(round.most_threads, c.threads);
    for (int thread = 0; with_terms && thread < c.threads; ++thread) {
      Piece& piece =
          round.pieces.emplace_back(Piece{thread == 0 ? c.sum->first : -1, c.threads, {}});
      for (std::size_t k = thread; k < c.sum->second.size(); k += c.threads)
        piece.terms.push_back(c.sum->second[k]);
    }
  }
  return rounds;
}

std::pair<std::vector<int>, double> ScheduleBuilder::deal(const std::vector<Round>& rounds) const {
  std::vector<int> warps;
  std::vector<double> times(streams_.size());
  for (const Round& round : rounds) {
    const auto idlest = std::ranges::min_element(times);
    *idlest +=
        round.depth + finish_time + fold_time * std::countr_zero(unsigned(round.most_threads));
    warps.push_back(int(idlest - times.begin()));
  }
  return {warps,
          std::ranges::max(times) + work_share * std::accumulate(times.begin(), times.end(), 0.0)};
}

void ScheduleBuilder::append(Round round, Product zero, Rights kind,
                             std::vector<Slice>& stream) const {
  constexpr std::ptrdiff_t candidates = 24;
  round.pieces.resize(crew_);
  for (Piece& piece : round.pieces)
    piece.terms.resize(std::size_t(round.depth) * Schedule::terms, zero);
  Banks lefts, rights;
  for (int s = 0; s < round.depth; ++s) {
    const std::size_t first = stream.size();
    for (const Piece& piece : round.pieces) {
      unsigned control = kind == Rights::subtracted ? Schedule::differences : 0;
      if (s + 1 == round.depth) {
        control |= Schedule::ends_sum | (round.most_threads > 1 ? Schedule::folds : 0) |
                   (piece.target >= 0 ? Schedule::has_target : 0) |
                   (piece.threads - 1) << Schedule::own_shift |
                   (round.most_threads - 1) << Schedule::most_shift;
      }
      stream.push_back({{}, std::max(piece.target, 0), control});
    }
    // Each thread takes, of the terms that it has left, the one that conflicts least.
    for (int place = 0; place < Schedule::terms * crew_; ++place) {
      const int k = place / crew_, thread = place % crew_;
      if (thread % 16 == 0) {
        lefts.clear();
        rights.clear();
      }
      std::vector<Product>& terms = round.pieces[thread].terms;
      const std::span near(terms.begin(), std::min(std::ssize(terms), candidates));
      // A thread's padding is kept for when its terms would conflict.
      const auto price = [](const Banks& banks, int index, int padding) {
        return 2 * banks.conflicts(index) + int(index == padding);
      };
      const auto by_left = [&](Product p) { return price(lefts, p.left, zero.left); };
      const auto by_right = [&](Product p) {
        return kind == Rights::constants ? 0 : price(rights, p.right, zero.right);
      };
      const auto best = std::ranges::min_element(near, {}, [&](Product p) {
        return by_left(p) + (kind == Rights::subtracted ? 0 : by_right(p));
      });
      // What is added and what is subtracted need not stay in their pairs.
      if (kind == Rights::subtracted)
        std::swap(best->right, std::ranges::min_element(near, {}, by_right)->right);
      const Product chosen = *best;
      terms.erase(terms.begin() + (best - near.begin()));
      lefts.add(chosen.left);
      rights.add(chosen.right);
      stream[first + thread].terms[k] = chosen;
    }
  }
}

void ScheduleBuilder::add_phase(const Sums& sums, Product zero, Rights rights) {
  int best_depth = 1;
  double least_time = infinity;
  for (const int depth : {1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24, 48}) {
    const double time = deal(cut(sums, depth, false)).second;
    if (time < least_time) std::tie(best_depth, least_time) = std::pair(depth, time);
  }
  std::vector<Round> rounds = cut(sums, best_depth, true);
  // Every warp has a round, if only to be told that the phase has ended.
  rounds.resize(std::max(rounds.size(), streams_.size()));
  const std::vector<int> warps = deal(rounds).first;
  for (std::size_t r = 0; r < rounds.size(); ++r)
    append(std::move(rounds[r]), zero, rights, streams_[warps[r]]);
  for (std::vector<Slice>& stream : streams_) {
    for (auto slice = stream.end() - crew_; slice != stream.end(); ++slice)
      slice->control |= Schedule::ends_phase;
  }
}

Schedule ScheduleBuilder::place(TableStore& store) const {
  std::size_t depth = 0;
  for (const auto& stream : streams_) depth = std::max(depth, stream.size() / crew_);
  std::vector<Word<unsigned>> lower((depth + 1) * width_), upper = lower;
  bool wide = false;
  for (std::size_t warp = 0; warp < streams_.size(); ++warp) {
    for (std::size_t i = 0; i < streams_[warp].size(); ++i) {
      const Slice& slice = streams_[warp][i];
      const std::size_t at = i / crew_ * width_ + warp * crew_ + i % crew_;
      const auto pack = [&](int k, unsigned first, unsigned second) {
        lower[at].parts[k] = (first & 0xFFFF) | second << 16;
        upper[at].parts[k] = first >> 16 | (second & 0xFFFF0000);
        wide = wide || upper[at].parts[k] != 0;
      };
      for (int k = 0; k < Schedule::terms; ++k) pack(k, slice.terms[k].left, slice.terms[k].right);
      pack(Schedule::terms, slice.target, slice.control >> 16);
    }
  }
  return {store.place(lower), wide ? store.place(upper) : nullptr};
}

}  // namespace lockstep::detail
