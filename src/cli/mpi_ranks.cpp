#include <mpi.h>

#include <algorithm>

#include "cli/ranks.hpp"
#include "mpi/collective.hpp"

namespace lockstep::cli {
namespace {

class MpiRanks final : public Ranks {
 public:
  MpiRanks() {
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_size(MPI_COMM_WORLD, &size_);
    place_ = detail::place_on_node(MPI_COMM_WORLD);
  }
  ~MpiRanks() override { MPI_Finalize(); }

  int rank() const override { return rank_; }
  int size() const override { return size_; }
  detail::NodePlace place() const override { return place_; }
  void together(const std::function<void()>& work) override {
    detail::together(MPI_COMM_WORLD, work);
  }

  Index share(Index value) override {
    MPI_Bcast(&value, 1, MPI_LONG_LONG, 0, MPI_COMM_WORLD);
    return value;
  }

  void collect(int from, std::span<std::byte> bytes) override {
    // MPI counts in ints.
    for (int count = 0; !bytes.empty(); bytes = bytes.subspan(count)) {
      count = int(std::min<std::size_t>(bytes.size(), 1 << 30));
      if (rank_ == from) MPI_Send(bytes.data(), count, MPI_BYTE, 0, 0, MPI_COMM_WORLD);
      else if (rank_ == 0)
        MPI_Recv(bytes.data(), count, MPI_BYTE, from, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    }
  }

 private:
  int rank_ = 0, size_ = 1;
  detail::NodePlace place_;
};

}  // namespace

std::unique_ptr<Ranks> join_mpi() { return std::make_unique<MpiRanks>(); }

}  // namespace lockstep::cli
