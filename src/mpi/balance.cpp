// Every rank works out the same transfers from the ranks' loads. Cells travel as rows of doubles,
// and each rank runs its own and its guests' in one call.
#include "mpi/balance.hpp"

#include <algorithm>
#include <numeric>

#include "chemistry/cell_arrays.hpp"
#include "chemistry/reactor_access.hpp"
#include "lockstep/machine.hpp"
#include "lockstep/mpi.hpp"
#include "mpi/collective.hpp"
#include "support/floating_point.hpp"
#include "support/text.hpp"

namespace lockstep {
namespace {

using namespace detail;

/// A rank this little above the mean keeps its cells.
constexpr double tolerated_excess = 0.02;

/// The start of a row.
struct RowHead {
  Outcome outcome;
  Diagnosis diagnosis;
};
constexpr int head_doubles = sizeof(RowHead) / sizeof(double);
static_assert(sizeof(RowHead) % sizeof(double) == 0);

/// A rank without these reads them as 0, so the ranks need not agree on them.
constexpr unsigned optional_inputs = [] {
  static_assert(slot::count <= 32);
  unsigned bits = 0;
  for (const CellArray& array : cell_arrays) bits |= array.absent_is_zero ? 1U << array.slot : 0;
  return bits;
}();

/// Which of a job's fields travel, and where they lie in a row.
class RowFormat {
 public:
  /// One bit for each field that the job has.
  static unsigned signature(const Job& job) {
    unsigned bits = 1U << slot::t_end | 1U << slot::mask;
    for (int s = 0; s < slot::count; ++s)
      bits |= s != slot::outcome && job.fields[s].given ? 1U << s : 0;
    return bits;
  }

  RowFormat(unsigned signature, const Mechanism& mechanism) {
    components_.fill(1);
    for (const CellArray& array : cell_arrays)
      components_[array.slot] = array.components(mechanism);
    for (int s = 0; s < slot::count; ++s) width_ += components_[s] *= int(signature >> s & 1);
  }
  int width() const { return width_; }

  Job job(std::vector<double>& rows) const {
    Job job{.count = std::ssize(rows) / width_, .fields = {}};
    if (rows.empty()) return job;
    const auto field = [&](int offset, int components, Element element) {
      return Field{reinterpret_cast<char*>(&rows[offset]),
                   width_ * Index{sizeof(double)},
                   sizeof(double),
                   components,
                   element,
                   true};
    };
    job.fields[slot::outcome] = field(0, 1, Element::outcome);
    job.fields[slot::diagnosis] =
        field(offsetof(RowHead, diagnosis) / sizeof(double), 1, Element::diagnosis);
    for (int s = 0, offset = head_doubles; s < slot::count; offset += components_[s++]) {
      if (components_[s] > 0) job.fields[s] = field(offset, components_[s], Element::f64);
    }
    return job;
  }

  void pack(const Job& from, Index cell, double* row) const {
    row += head_doubles;
    for (int s = 0; s < slot::count; ++s) {
      for (int i = 0; i < components_[s]; ++i) *row++ = from.fields[s].get(cell, i);
    }
  }

  RowHead unpack(const double* row, const Job& to, Index cell) const {
    RowHead head{};
    std::memcpy(static_cast<void*>(&head), row, sizeof head);
    if (to.fields[slot::outcome]) to.fields[slot::outcome].as<Outcome>(cell) = head.outcome;
    row += head_doubles;
    for (int s = 0; s < slot::count; row += components_[s++]) {
      for (int i = 0; to.fields[s].written && i < components_[s]; ++i)
        to.fields[s].set(cell, i, row[i]);
    }
    return head;
  }

 private:
  std::array<int, slot::count> components_{};
  int width_ = head_doubles;
};

/// Attempted steps, and one more for loading and storing the cell.
double weight(const Job& job, Index cell) {
  if (job.fields[slot::mask].get(cell) == 0) return 0;
  return 1 + std::min(std::max(0.0, job.fields[slot::cost].get(cell)), 1e12);
}

/// The load that this rank hands to each other one. Ranks above the mean fill those below, in
/// order.
std::vector<double> shares_to_give(std::vector<double> loads, int rank) {
  const double mean = std::accumulate(loads.begin(), loads.end(), 0.0) / double(loads.size());
  std::vector<double> shares(loads.size());
  std::size_t taker = 0;
  for (int giver = 0; giver <= rank; ++giver) {
    while (loads[giver] > mean * (1 + tolerated_excess) && taker < loads.size()) {
      const double room = mean - loads[taker], moved = std::clamp(room, 0.0, loads[giver] - mean);
      if (giver == rank) shares[taker] = moved;
      loads[giver] -= moved;
      loads[taker] += moved;
      if (moved >= room) ++taker;
    }
  }
  return shares;
}

/// The cells ordered by the rank that runs them, and how many each gets. The costliest are sent,
/// so that the fewest travel.
std::pair<std::vector<Index>, std::vector<int>> assign_cells(const Job& job,
                                                             std::vector<double> shares, int rank) {
  std::vector<Index> cells(job.count);
  std::iota(cells.begin(), cells.end(), 0);
  std::vector<int> runner(job.count, rank), counts(shares.size());
  std::vector<Index> by_cost = cells;
  if (std::ranges::max(shares) > 0)
    std::ranges::stable_sort(by_cost, std::greater{},
                             [&job](Index cell) { return weight(job, cell); });
  std::size_t taker = 0;
  for (const Index cell : by_cost) {
    while (taker < shares.size() && shares[taker] < 1) ++taker;
    const double burden = weight(job, cell);
    if (taker < shares.size() && burden > 0 && burden < 2 * shares[taker]) {
      shares[taker] -= burden;
      runner[cell] = int(taker);
    }
    ++counts[runner[cell]];
  }
  std::ranges::stable_sort(cells, {}, [&runner](Index cell) { return runner[cell]; });
  return {cells, counts};
}

/// Rows in rank order, and how many belong with each rank.
struct Mailbag {
  std::vector<int> counts;
  std::vector<double> rows{};

  std::vector<int> starts() const {
    std::vector<int> result(counts.size());
    std::exclusive_scan(counts.begin(), counts.end(), result.begin(), 0);
    return result;
  }
};

void exchange(const Mailbag& from, Mailbag& to, int width, MPI_Comm communicator) {
  MPI_Datatype row = MPI_DATATYPE_NULL;
  check_mpi(MPI_Type_contiguous(width, MPI_DOUBLE, &row));
  check_mpi(MPI_Type_commit(&row));
  const int code =
      MPI_Alltoallv(from.rows.data(), from.counts.data(), from.starts().data(), row, to.rows.data(),
                    to.counts.data(), to.starts().data(), row, communicator);
  MPI_Type_free(&row);
  check_mpi(code);
}

}  // namespace

Report detail::run_balanced(Reactor* reactor, const std::function<Job()>& make_job,
                            MPI_Comm communicator, double* busy) {
  const FloatingPointScope scope;
  int started = 0, rank = 0, size = 0;
  check_mpi(MPI_Initialized(&started));
  if (started == 0) refuse("MPI has not been initialised");
  check_mpi(MPI_Comm_rank(communicator, &rank));
  check_mpi(MPI_Comm_size(communicator, &size));
  Job job;
  double load = 0;
  together(communicator, [&] {
    job = make_job();
    if (ReactorAccess::on_device(*reactor, job))
      refuse("balancing over MPI needs the arrays in host memory");
    if (job.count >= Index{1} << 30) refuse("a rank has more than the limit of 2^30 cells");
    for (Index cell = 0; cell < job.count; ++cell) load += weight(job, cell);
  });

  // Unless all are equal, some rank finds a bit in the union that it lacks.
  const std::array<std::uint64_t, 3> local{job.count > 0 ? RowFormat::signature(job) : 0,
                                           ReactorAccess::mechanism_fingerprint(*reactor),
                                           ReactorAccess::kind_fingerprint(*reactor)};
  std::array<std::uint64_t, 3> agreed{};
  check_mpi(MPI_Allreduce(local.data(), agreed.data(), 3, MPI_UINT64_T, MPI_BOR, communicator));
  std::vector<double> loads(size);
  check_mpi(MPI_Allgather(&load, 1, MPI_DOUBLE, loads.data(), 1, MPI_DOUBLE, communicator));

  const RowFormat format(unsigned(agreed[0]), reactor->mechanism());
  const Index width = format.width();
  std::vector<Index> cells;
  Mailbag mine{{}}, work{std::vector<int>(size)};
  together(communicator, [&] {
    if (local[1] != agreed[1]) refuse("the ranks must have the same mechanism, but theirs differ");
    if (local[2] != agreed[2])
      refuse("the ranks must have the same kind of reactor, but theirs differ");
    if (job.count > 0 && (local[0] | optional_inputs) != (agreed[0] | optional_inputs))
      refuse("the ranks must give the same arrays, but theirs differ");
    std::tie(cells, mine.counts) = assign_cells(job, shares_to_give(loads, rank), rank);
    mine.rows.resize(job.count * width);
    for (Index i = 0; i < job.count; ++i) format.pack(job, cells[i], &mine.rows[i * width]);
  });
  check_mpi(
      MPI_Alltoall(mine.counts.data(), 1, MPI_INT, work.counts.data(), 1, MPI_INT, communicator));
  together(communicator, [&] {
    work.rows.resize(std::accumulate(work.counts.begin(), work.counts.end(), Index{0}) * width);
  });
  exchange(mine, work, format.width(), communicator);
  together(communicator, [&] {
    const double start = MPI_Wtime();
    ReactorAccess::run(*reactor, format.job(work.rows), {});
    if (busy != nullptr) *busy = MPI_Wtime() - start;
  });
  exchange(work, mine, format.width(), communicator);

  Report report;
  for (Index i = 0; i < job.count; ++i) {
    const RowHead head = format.unpack(&mine.rows[i * width], job, cells[i]);
    add_outcome(report, cells[i], head.outcome, head.diagnosis);
  }
  return report;
}

Report advance_balanced(Reactor& reactor, const Cells& cells, const View& dt,
                        MPI_Comm communicator) {
  return run_balanced(
      &reactor, [&] { return ReactorAccess::job(reactor, cells, dt); }, communicator);
}

int device_for_rank(MPI_Comm communicator) {
  const int local_rank = place_on_node(communicator).rank, gpus = int(machine().gpus.size());
  return gpus > 0 ? local_rank % gpus : -1;
}

}  // namespace lockstep
