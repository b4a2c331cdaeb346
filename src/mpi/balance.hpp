#pragma once

#include <mpi.h>

#include <functional>

#include "lockstep/reactor.hpp"

namespace lockstep::detail {

/// `make_job` may throw, and must if `reactor` is null; every rank then throws that error.
Report run_balanced(Reactor* reactor, const std::function<Job()>& make_job, MPI_Comm communicator);

}  // namespace lockstep::detail
