/* The C form of lockstep/mpi.hpp. Link lockstep::mpi. */
#ifndef LOCKSTEP_MPI_H
#define LOCKSTEP_MPI_H

#include <mpi.h>

#include "lockstep/lockstep.h"

#ifdef __cplusplus
extern "C" {
#endif

/* lockstep_reactor_advance as a collective call that evens out the work, by LOCKSTEP_COST. */
lockstep_code lockstep_reactor_advance_balanced(lockstep_reactor* reactor, int64_t cells, double dt,
                                                MPI_Comm communicator);
/* The same, with a Fortran handle. */
lockstep_code lockstep_reactor_advance_balanced_f(lockstep_reactor* reactor, int64_t cells,
                                                  double dt, MPI_Fint communicator);

#ifdef __cplusplus
}
#endif
#endif
