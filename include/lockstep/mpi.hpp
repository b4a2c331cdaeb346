// Chemistry shared among MPI ranks. Link lockstep::mpi.
#pragma once

#include <mpi.h>

#include "lockstep/reactor.hpp"

namespace lockstep {

/// Reactor::advance as a collective call: costly cells go to ranks with less to do, and their
/// results come home with the same bits. It judges by `cells.cost` from the previous call; without
/// that it evens out the number of cells.
///
/// Every rank needs the same mechanism and options, and the same arrays, in host memory; a rank
/// may have no cells. The report is of this rank's own cells. An error on any rank is thrown on
/// all, and leaves every cell untouched.
Report advance_balanced(Reactor& reactor, const Cells& cells, const View& dt,
                        MPI_Comm communicator);

/// For Options::device: gives each rank of a node its own GPU, as far as they go. Collective.
int device_for_rank(MPI_Comm communicator);

}  // namespace lockstep
