# The benchmarks' own side, built on another commit's sources, to be timed in the same run.
cmake_minimum_required(VERSION 3.25)
project(earlier LANGUAGES CXX C)

foreach(part CUDA MPI FORTRAN)
  set(LOCKSTEP_${part} OFF CACHE STRING "")
endforeach()
add_subdirectory(${EARLIER_SOURCE} lockstep)
# Both libraries are loaded into one process.
set_target_properties(lockstep PROPERTIES OUTPUT_NAME lockstep_earlier)
target_link_options(lockstep PRIVATE LINKER:-Bsymbolic)

add_library(bench_solvers MODULE ../own.cpp)
target_link_libraries(bench_solvers PRIVATE lockstep)
target_compile_options(bench_solvers PRIVATE -O2 -fno-math-errno -ffp-contract=fast)
set_target_properties(bench_solvers PROPERTIES CXX_VISIBILITY_PRESET hidden)
