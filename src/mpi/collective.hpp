#pragma once

#include <mpi.h>

#include <functional>
#include <utility>

#include "solve/engine.hpp"

namespace lockstep::detail {

/// Runs `work`. If it throws on any rank, every rank throws the error of the first that did.
void together(MPI_Comm communicator, const std::function<void()>& work);

/// This rank's number among those on its node, and their count.
NodePlace place_on_node(MPI_Comm communicator);

/// For a communicator whose errors return. Throws BackendError.
void check_mpi(int code);

}  // namespace lockstep::detail
