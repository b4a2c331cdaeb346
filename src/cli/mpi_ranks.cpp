#include <mpi.h>

#include <algorithm>
#include <thread>

#include "cli/ranks.hpp"
#include "mpi/collective.hpp"
#include "solve/engine.hpp"

namespace lockstep::cli {
namespace {

class MpiRanks final : public Ranks {
 public:
  MpiRanks() {
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_size(MPI_COMM_WORLD, &size_);
    std::tie(local_rank_, local_size_) = detail::place_on_node(MPI_COMM_WORLD);
  }
  ~MpiRanks() override { MPI_Finalize(); }

  int rank() const override { return rank_; }
  int size() const override { return size_; }
  int local_rank() const override { return local_rank_; }
  int threads() const override {
    return std::clamp(int(std::thread::hardware_concurrency()) / local_size_, 1,
                      detail::default_threads());
  }
  void together(const std::function<void()>& work) override {
    detail::together(MPI_COMM_WORLD, work);
  }

  std::vector<double> share(std::vector<double> values) override {
    MPI_Bcast(values.data(), int(values.size()), MPI_DOUBLE, 0, MPI_COMM_WORLD);
    return values;
  }

  void collect(int from, std::vector<double>& values) override {
    if (from == 0) return;
    if (rank_ == from) {
      MPI_Send(values.data(), int(values.size()), MPI_DOUBLE, 0, 0, MPI_COMM_WORLD);
    } else if (rank_ == 0) {
      MPI_Status status;
      int count = 0;
      MPI_Probe(from, 0, MPI_COMM_WORLD, &status);
      MPI_Get_count(&status, MPI_DOUBLE, &count);
      values.resize(count);
      MPI_Recv(values.data(), count, MPI_DOUBLE, from, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    }
  }

 private:
  int rank_ = 0, size_ = 1, local_rank_ = 0, local_size_ = 1;
};

}  // namespace

std::unique_ptr<Ranks> join_mpi() { return std::make_unique<MpiRanks>(); }

}  // namespace lockstep::cli
