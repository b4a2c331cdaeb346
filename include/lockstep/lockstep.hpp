// The whole C++ interface. MPI has its own header, lockstep/mpi.hpp.
#pragma once

#include "lockstep/gradient.hpp"
#include "lockstep/machine.hpp"
#include "lockstep/model.hpp"
#include "lockstep/reactor.hpp"
#include "lockstep/sensitivity.hpp"
#include "lockstep/solver.hpp"
#include "lockstep/stability.hpp"
