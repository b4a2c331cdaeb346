lockstep_require(SUNDIALS "nothing: ./dev bench builds it, since Debian's copy is not optimised" CONFIG)
lockstep_require(Boost libboost-dev)

# The peers, and their copy of the scalar chemistry, are compiled for this very processor.
add_library(bench_solvers MODULE odeint.cpp own.cpp sundials.cpp ../src/chemistry/scalar_reactor.cpp)
target_link_libraries(bench_solvers PRIVATE Boost::boost SUNDIALS::arkode SUNDIALS::cvode
  SUNDIALS::sunlinsolklu SUNDIALS::sunlinsollapackdense)
set_source_files_properties(odeint.cpp sundials.cpp ../src/chemistry/scalar_reactor.cpp
  PROPERTIES COMPILE_OPTIONS "-O3;-march=native")
# Boost 1.74's uBLAS does not compile as C++20.
set_property(SOURCE odeint.cpp APPEND PROPERTY COMPILE_OPTIONS -std=c++17)
set_target_properties(bench_solvers PROPERTIES CXX_VISIBILITY_PRESET hidden)

add_executable(profile profile.cpp)
target_compile_options(profile PRIVATE -march=native)
set_target_properties(profile PROPERTIES CXX_VISIBILITY_PRESET hidden)

set(programs bench_solvers profile)
if(LOCKSTEP_HAS_MPI)
  add_executable(mpi_balance mpi_balance.cpp)
  target_link_libraries(mpi_balance PRIVATE lockstep::mpi)
  list(APPEND programs mpi_balance)
endif()
foreach(program IN LISTS programs)
  lockstep_internal(${program})
  target_link_libraries(${program} PRIVATE lockstep)
  set_target_properties(${program} PROPERTIES EXCLUDE_FROM_ALL ON)
endforeach()

add_custom_target(benchmarks)
add_dependencies(benchmarks ${programs} lockstep_cli)
if(LOCKSTEP_PYTHON)
  add_dependencies(benchmarks lockstep_python)
endif()
