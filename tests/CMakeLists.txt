lockstep_require(GTest "libgtest-dev libgmock-dev" CONFIG)
include(GoogleTest)

function(lockstep_test_code target)
  lockstep_internal(${target})
  target_link_libraries(${target} PRIVATE GTest::gmock)
  target_compile_definitions(${target} PRIVATE LOCKSTEP_NO_DISPATCH
    LOCKSTEP_TEST_DATA="${PROJECT_SOURCE_DIR}/tests/data" $<$<BOOL:${LOCKSTEP_HAS_CUDA}>:LOCKSTEP_WITH_CUDA>)
  target_compile_options(${target} PRIVATE $<$<COMPILE_LANGUAGE:CXX>:$<$<CONFIG:Release>:-O1>>
    $<$<COMPILE_LANGUAGE:CUDA>:-Xcompiler=-O1>)
  if(LOCKSTEP_HAS_CUDA)
    target_include_directories(${target} SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS})
  endif()
endfunction()

# What `./dev test` builds. The GPU's paths take as long again, and have a label of their own.
add_custom_target(quick_tests)

# lockstep_test(NAME SOURCES... LINK LIBRARIES...)
function(lockstep_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "UNLISTED;SIMULATED" "" "LINK")
  add_executable(${name} ${arg_UNPARSED_ARGUMENTS})
  lockstep_test_code(${name})
  target_link_libraries(${name} PRIVATE ${arg_LINK} GTest::gtest_main)
  set_target_properties(${name} PROPERTIES LINKER_LANGUAGE CXX)
  set(label quick)
  if(arg_SIMULATED)
    set(label gpusim)
  elseif(NOT arg_UNLISTED)
    add_dependencies(quick_tests ${name})
  endif()
  if(NOT arg_UNLISTED AND NOT CMAKE_CROSSCOMPILING)
    gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
      PROPERTIES TIMEOUT 300 LABELS ${label})
  endif()
endfunction()

# These need nothing but the library, and are what runs under qemu.
add_library(test_problems OBJECT core/problems.cpp)
lockstep_test_code(test_problems)
lockstep_test(core_tests core/accuracy_test.cpp core/event_test.cpp core/interface_test.cpp core/lane_test.cpp
  core/method_test.cpp core/reactor_test.cpp core/shortcut_test.cpp
  core/stepping_test.cpp LINK test_problems lockstep OpenMP::OpenMP_CXX)
if(CMAKE_CROSSCOMPILING)
  return()
endif()
# The narrower kernels too, which this processor would not choose.
if(LOCKSTEP_WIDE_KERNELS)
  foreach(set baseline avx2)
    add_test(NAME ${set}_instruction_set COMMAND core_tests --gtest_filter=Chemistry*)
    set_tests_properties(${set}_instruction_set PROPERTIES ENVIRONMENT LOCKSTEP_ISA=${set})
  endforeach()
endif()
# The linker may take a weak function from any file that has it, even for a processor without AVX2.
if(TARGET lockstep_lone_cells_avx2 AND CMAKE_BUILD_TYPE STREQUAL Release)
  add_test(NAME lone_kernels_share_no_code COMMAND ${CMAKE_NM} --defined-only $<TARGET_OBJECTS:lockstep_lone_cells_avx2>)
  set_tests_properties(lone_kernels_share_no_code PROPERTIES FAIL_REGULAR_EXPRESSION " W _ZNK?8lockstep6detail([^9]|9[^L]); W _ZNK?St; W _ZZ")
endif()

add_executable(print_methods data/print_methods.cpp)
lockstep_test_code(print_methods)
target_link_libraries(print_methods PRIVATE lockstep)

lockstep_require(LAPACK liblapack-dev)
lockstep_test(unit_tests unit/c_test.cpp unit/check_test.cpp unit/expression_test.cpp unit/gradient_test.cpp unit/index_test.cpp
  unit/jacobian_test.cpp unit/linear_test.cpp unit/table_test.cpp fuzz/corpus_test.cpp
  LINK test_problems lockstep_io lockstep LAPACK::LAPACK)
lockstep_test(concurrency_tests unit/concurrency_test.cpp unit/plain_openmp.cpp LINK lockstep)
if(NOT CMAKE_CXX_FLAGS MATCHES sanitize)
  lockstep_test(allocation_tests unit/allocation_test.cpp LINK lockstep)
  lockstep_test(dispatch_tests unit/dispatch_test.cpp LINK lockstep)
endif()

add_library(test_functors OBJECT backends/functors.cu)
target_compile_options(test_functors PRIVATE $<$<COMPILE_LANGUAGE:CUDA>:-lineinfo>)
lockstep_test_code(test_functors)
if(LOCKSTEP_HAS_CUDA)
  add_subdirectory(gpusim)
  add_library(test_paths OBJECT backends/device_test.cpp backends/path_test.cpp backends/team_test.cpp)
  lockstep_test_code(test_paths)
  lockstep_test(backend_tests SIMULATED backends/barrier_test.cpp backends/counts_test.cpp
    backends/first_run_test.cpp backends/races_test.cu backends/simulator_test.cu
    LINK test_paths test_functors lockstep_gpusim)
  lockstep_test(backend_tests_on_device UNLISTED LINK test_paths test_functors lockstep CUDA::cudart_static)

  add_executable(gpu_counts backends/gpu_counts.cpp)
  lockstep_test_code(gpu_counts)
  target_compile_definitions(gpu_counts PRIVATE LOCKSTEP_SIMULATED)
  target_link_libraries(gpu_counts PRIVATE test_functors lockstep_gpusim)
  add_executable(packing ../benchmarks/packing.cpp)
  lockstep_internal(packing)
  target_link_libraries(packing PRIVATE lockstep)
  add_executable(gpu_times backends/gpu_counts.cpp)
  lockstep_test_code(gpu_times)
  target_link_libraries(gpu_times PRIVATE test_functors lockstep CUDA::cudart_static)
else()
  set_source_files_properties(backends/functors.cu PROPERTIES LANGUAGE CXX)
  lockstep_test(backend_tests backends/path_test.cpp LINK test_functors lockstep)
endif()

if(LOCKSTEP_HAS_MPI)
  add_executable(mpi_tests unit/mpi_test.cpp)
  lockstep_test_code(mpi_tests)
  target_link_libraries(mpi_tests PRIVATE lockstep::mpi)
  add_dependencies(quick_tests mpi_tests)
  foreach(ranks 1 2 3)
    add_test(NAME mpi_on_${ranks}_ranks COMMAND ${MPIEXEC_EXECUTABLE} --oversubscribe -n ${ranks} $<TARGET_FILE:mpi_tests>)
  endforeach()
endif()

if(LOCKSTEP_HAS_FORTRAN)
  add_executable(fortran_tests unit/fortran_test.f90)
  lockstep_warnings(fortran_tests)
  add_dependencies(quick_tests fortran_tests)
  target_link_libraries(fortran_tests PRIVATE lockstep::fortran)
  target_compile_options(fortran_tests PRIVATE -ffpe-trap=invalid,zero,overflow)
  add_test(NAME fortran COMMAND fortran_tests ${PROJECT_SOURCE_DIR}/examples/dosing.yaml)
endif()

# With its own, instrumented copy of the parsers. Only clang has libFuzzer.
add_executable(fuzzer EXCLUDE_FROM_ALL fuzz/fuzzer.cpp)
foreach(source mechanism/equation mechanism/units model/graph/derivative model/graph/expression model/graph/functions
    model/reading/parser
    support/input_file support/text support/yaml support/csv_reader support/npy_reader support/table_reader)
  target_sources(fuzzer PRIVATE ${PROJECT_SOURCE_DIR}/src/${source}.cpp)
endforeach()
lockstep_internal(fuzzer)
target_link_libraries(fuzzer PRIVATE ${LOCKSTEP_YAML})
set(sanitizers -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all)
target_compile_options(fuzzer PRIVATE -g -D_GLIBCXX_ASSERTIONS ${sanitizers})
target_link_options(fuzzer PRIVATE ${sanitizers})
