#include "c/handles.hpp"
#include "chemistry/reactor_access.hpp"
#include "lockstep/lockstep_mpi.h"
#include "mpi/balance.hpp"

extern "C" {

lockstep_code lockstep_reactor_advance_balanced(lockstep_reactor* reactor, int64_t cells, double dt,
                                                MPI_Comm communicator) {
  using namespace lockstep;
  using namespace lockstep::detail;
  return guarded([&] {
    const auto job = [&] {
      lockstep_reactor& handle = required(reactor, "reactor");
      return ReactorAccess::job(handle.reactor, handle.cells(cells),
                                handle.bindings.view_or(LOCKSTEP_DT, cells, dt));
    };
    const Report report =
        run_balanced(reactor != nullptr ? &reactor->reactor : nullptr, job, communicator);
    return required(reactor, "reactor").code_of(report);
  });
}

lockstep_code lockstep_reactor_advance_balanced_f(lockstep_reactor* reactor, int64_t cells,
                                                  double dt, MPI_Fint communicator) {
  return lockstep_reactor_advance_balanced(reactor, cells, dt, MPI_Comm_f2c(communicator));
}

}  // extern "C"
