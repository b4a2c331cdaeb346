// The processes of one run. Without a launcher such as mpirun there is one, and MPI is not started.
#pragma once

#include <functional>
#include <memory>
#include <span>

#include "lockstep/status.hpp"
#include "solve/engine.hpp"

namespace lockstep::cli {

class Ranks {
 public:
  Ranks() = default;
  Ranks(const Ranks&) = delete;
  Ranks& operator=(const Ranks&) = delete;
  virtual ~Ranks() = default;

  virtual int rank() const { return 0; }
  virtual int size() const { return 1; }
  virtual detail::NodePlace place() const { return {}; }
  /// Runs `work`. If it throws on any rank, every rank throws the first one's error.
  virtual void together(const std::function<void()>& work) { work(); }
  /// Rank 0's value, on every rank.
  virtual Index share(Index value) { return value; }
  /// On rank 0, what `from` holds replaces as many `bytes`. Only those two ranks need to call it.
  virtual void collect(int /*from*/, std::span<std::byte> /*bytes*/) {}
};

/// What a launcher's environment says of this process.
struct Launch {
  int rank = 0, size = 1;
};
Launch launch();

/// Defined in mpi_ranks.cpp, in a build with MPI.
std::unique_ptr<Ranks> join_mpi();

}  // namespace lockstep::cli
