// All live systems advance in lockstep, with their matrices factored by a library.
//
// The host runs attempt(), as a thread of the other drivers does. Phases are collected, and
// launched together when a library call or a vote needs their results.
#include <algorithm>

#include "driver.hpp"
#include "library_lu.hpp"

namespace lockstep::detail {
namespace {

/// Enough slots to fill a device many times over; more would only lengthen the tail of each round.
constexpr Index slots_per_multiprocessor = 1024;
constexpr int vote_ints = sizeof(Votes) / sizeof(int);

/// Divides one block of memory. With a null base it only adds up the size.
class Arena {
 public:
  explicit Arena(char* base) : base_(base) {}
  template <class T>
  T* take(Index count) {
    const std::size_t start = std::exchange(used_, used_ + (count * sizeof(T) + 255) / 256 * 256);
    return base_ != nullptr ? reinterpret_cast<T*>(base_ + start) : nullptr;
  }
  std::size_t used() const { return used_; }

 private:
  char* base_;
  std::size_t used_ = 0;
};

struct Memory {
  GpuWorkspace workspace{};
  StagedLanes lanes{};
  BatchArrays batch{};
  int *live = nullptr, *survivors = nullptr;
  std::size_t bytes = 0;

  Memory() = default;
  Memory(const DriverContext& context, Index slots, char* base) {
    Arena arena(base);
    const Index n = context.problem.base_size(), element = Index(context.element_bytes());
    workspace = {arena.take<char>(slots * context.lane_values() * element), context.lane_values()};
    batch = {int(n),
             element,
             arena.take<char>(slots * n * n * element),
             arena.take<char>(slots * n * element),
             arena.take<int>(slots * n),
             arena.take<int>(slots),
             arena.take<void*>(slots),
             arena.take<void*>(slots),
             arena.take<int>(slots * n),
             arena.take<int>(slots)};
    live = arena.take<int>(slots);
    survivors = arena.take<int>(slots);
    // The list follows the votes, so that one copy brings both.
    int* votes = arena.take<int>(vote_ints + slots);
    lanes = {live,
             0,
             arena.take<Control<double>>(slots),
             arena.take<int>(slots),
             batch.matrices,
             batch.vectors,
             batch.slot_pivots,
             batch.singular,
             reinterpret_cast<Votes*>(votes),
             votes != nullptr ? votes + vote_ints : nullptr};
    bytes = arena.used();
  }
};

class StagedDriver final : public GpuDriver {
 public:
  StagedDriver(const DriverContext& context, Lu library)
      : context_(context),
        kernel_(context_.load(GpuForm::staged)),
        lu_(library, context.problem.precision, context.problem.base_size(), context.stream) {
    context_.budget -= std::min(context_.budget, lu_.bytes());
    max_slots_ =
        std::min(warp_size * context_.affordable(Memory(context, warp_size, nullptr).bytes),
                 slots_per_multiprocessor * device_attribute(cudaDevAttrMultiProcessorCount));
  }

  std::size_t bytes(Index systems) const override {
    return Memory(context_, slots(systems), nullptr).bytes + lu_.bytes();
  }

  void reserve(Index systems) override {
    if (slots(systems) <= capacity_) return;
    capacity_ = 0;
    host_tally_.reserve(sizeof(GpuTally));
    buffer_.reserve(bytes(systems) - lu_.bytes());
    host_votes_.reserve(sizeof(Votes) + slots(systems) * sizeof(int));
    memory_ = Memory(context_, slots(systems), buffer_.as());
    // Every live slot is solved, even one that sits out a pass before it was ever factored.
    check(cudaMemsetAsync(buffer_.as(), 0, memory_.bytes, context_.stream),
          "clearing the workspace");
    context_.primitives.sequence(memory_.live, int(slots(systems)));
    move_batch(BatchMove::reset, memory_.batch, memory_.live, int(slots(systems)), context_.stream);
    capacity_ = slots(systems);
  }

  void run(const Job& job, GpuQueue queue, const OnWait& on_wait) override {
    job_ = job;
    queue_ = queue;
    program_.length = 0;
    memory_.lanes.live_count = int(std::min(slots(job.count), job.count));
    context_.primitives.sequence(memory_.live, memory_.lanes.live_count);
    gathered_ = false;
    push(Action::start);
    const Plan& plan = context_.setup.plan;
    const bool may_interpolate =
        interpolates(plan, job, context_.setup.system.shape.events) || job.logs_interpolants;
    while (refill()) {
      on_wait(std::min(Index(host_tally_.as<GpuTally>()->taken), job.count) -
              memory_.lanes.live_count);
      if (context_.setup.family == Family::rosenbrock)
        attempt<Family::rosenbrock>(*this, plan, may_interpolate);
      else attempt<Family::runge_kutta>(*this, plan, may_interpolate);
    }
  }

  // What attempt() asks of a driver.

  static constexpr bool may_take_shortcuts = true, may_predict = true;

  template <Phase P>
  void run(Place place) {
    // The Jacobian comes between the vote on who needs factors and the factoring, and changes no
    // vote.
    voted_ = voted_ && P == Phase::jacobian;
    push(Action::phase, P, place);
  }

  bool any(Need need) { return (vote().needs & (1 << int(need))) != 0; }

  void factor() {
    const int count = vote().factor_count;
    push(Action::write_matrix);
    launch(false);
    if (count == 0) return;
    move_batch(BatchMove::gather, memory_.batch, memory_.lanes.factor_list, count, context_.stream);
    lu_.factor(memory_.batch, count, host_votes_.as<int>() + vote_ints);
    move_batch(BatchMove::scatter, memory_.batch, memory_.lanes.factor_list, count,
               context_.stream);
    gathered_ = false;
  }

  void solve() {
    for (int block = 0; block <= context_.problem.tangents; ++block) {
      push(Action::write_rhs, {}, {0, block});
      launch(false);
      if (!std::exchange(gathered_, true))
        move_batch(BatchMove::gather, memory_.batch, memory_.live, memory_.lanes.live_count,
                   context_.stream);
      lu_.solve(memory_.batch, memory_.lanes.live_count);
      push(Action::read_solution, {}, {0, block});
    }
  }

 private:
  Index slots(Index systems) const {
    return std::min(max_slots_, (systems + warp_size - 1) / warp_size * warp_size);
  }

  void push(Action action, Phase phase = {}, Place place = {}) {
    if (program_.length == Program::capacity) launch(false);
    program_.instructions[program_.length++] = {action, phase, place};
  }

  void launch(bool voting) {
    StagedLanes lanes = memory_.lanes;
    lanes.live = memory_.live;
    if (!voting) lanes.votes = nullptr;
    void* arguments[] = {context_.setup.system.storage.data(),
                         &context_.setup.plan,
                         &job_,
                         &queue_,
                         &memory_.workspace,
                         &lanes,
                         &program_};
    const auto blocks = unsigned((lanes.live_count + block_threads - 1) / block_threads);
    check(
        cudaLaunchKernel(kernel_, dim3(blocks), dim3(block_threads), arguments, 0, context_.stream),
        "launching a staged kernel");
    program_.length = 0;
  }

  /// The one synchronisation of a Newton round. It answers every Need at once.
  const Votes& vote() {
    if (!std::exchange(voted_, true)) {
      check(cudaMemsetAsync(memory_.lanes.votes, 0, sizeof(Votes), context_.stream),
            "clearing the votes");
      launch(true);
      const std::size_t bytes =
          sizeof(Votes) + (lu_.needs_slots() ? memory_.lanes.live_count * sizeof(int) : 0);
      check(cudaMemcpyAsync(host_votes_.as(), memory_.lanes.votes, bytes, cudaMemcpyDeviceToHost,
                            context_.stream),
            "reading the votes");
      if (std::exchange(refilling_, false))
        check(cudaMemcpyAsync(host_tally_.as(), queue_.tally, sizeof(GpuTally),
                              cudaMemcpyDeviceToHost, context_.stream),
              "reading the queue");
      check(cudaStreamSynchronize(context_.stream), "running a staged kernel");
    }
    return *host_votes_.as<Votes>();
  }

  /// Gives the slots whose systems have ended new ones, and drops those that get none.
  bool refill() {
    push(Action::refill);
    voted_ = false;
    refilling_ = true;
    int& count = memory_.lanes.live_count;
    if (vote().live_count == count) return true;
    count = context_.primitives.keep_flagged(memory_.live, count, memory_.lanes.is_live,
                                             memory_.survivors);
    std::swap(memory_.live, memory_.survivors);
    gathered_ = false;
    return count > 0;
  }

  DriverContext context_;
  GpuKernel kernel_;
  LibraryLu lu_;
  Index max_slots_ = 0, capacity_ = 0;
  Buffer buffer_, host_votes_{Buffer::Place::pinned}, host_tally_{Buffer::Place::pinned};
  Memory memory_;
  Job job_;
  GpuQueue queue_{};
  Program program_{};
  bool voted_ = false, refilling_ = false, gathered_ = false;
};

}  // namespace

std::unique_ptr<GpuDriver> make_staged_driver(const DriverContext& context, Lu library) {
  return std::make_unique<StagedDriver>(context, library);
}

}  // namespace lockstep::detail
