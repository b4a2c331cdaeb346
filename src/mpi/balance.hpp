#pragma once

#include <mpi.h>

#include <functional>

#include "lockstep/reactor.hpp"

namespace lockstep::detail {

/// `make_job` may throw, and must if `reactor` is null; every rank then throws that error.
/// `busy` gets the seconds for which this rank integrated.
Report run_balanced(Reactor* reactor, const std::function<Job()>& make_job, MPI_Comm communicator,
                    double* busy = nullptr);

}  // namespace lockstep::detail
