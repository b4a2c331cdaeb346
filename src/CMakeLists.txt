# The host code is built once as objects: for the library, and for the tests' copy of it that is
# linked to the GPU simulator. This part runs in every call.
add_library(lockstep_host OBJECT
  c/chemistry.cpp c/common.cpp c/models.cpp
  chemistry/cell_problem.cpp chemistry/compiled.cpp chemistry/criterion.cpp chemistry/element_tables.cpp
  chemistry/equilibrium.cpp chemistry/laboratory.cpp chemistry/lone_tables.cpp chemistry/mechanism.cpp chemistry/reaction_tables.cpp
  chemistry/reactor.cpp chemistry/remarks.cpp chemistry/scalar_reactor.cpp chemistry/stirred.cpp
  chemistry/team_tables.cpp chemistry/thermo_tables.cpp chemistry/volume_trace.cpp
  solve/choice.cpp solve/echelon_form.cpp solve/gpu_check.cpp solve/host_engine.cpp solve/host_worker.cpp solve/machine.cpp solve/notices.cpp
  solve/several_devices.cpp solve/options.cpp solve/reports.cpp solve/rows.cpp solve/setup.cpp solve/solver.cpp
  solve/schedule.cpp solve/sparse_analysis.cpp solve/team_analysis.cpp solve/views.cpp
  support/column_units.cpp support/csv_reader.cpp support/input_file.cpp support/leftovers.cpp support/npy_reader.cpp support/table_reader.cpp support/text.cpp support/yaml.cpp)
add_library(lockstep_studies OBJECT
  study/adjoint.cpp study/adjoint_events.cpp study/backward_pass.cpp study/gradient.cpp study/step_recorder.cpp
  study/cell_outputs.cpp study/cell_sensitivities.cpp study/cells.cpp study/dosing.cpp study/elimination.cpp study/ignition.cpp study/legs.cpp
  study/outputs.cpp study/records.cpp study/relaxation.cpp study/statistics.cpp study/steady.cpp
  study/steady_dosing.cpp study/subjects.cpp study/sweep.cpp study/tolerances.cpp study/trajectories.cpp)
add_library(lockstep_readers OBJECT
  mechanism/checks.cpp mechanism/data_files.cpp mechanism/elements.cpp mechanism/equation.cpp mechanism/fingerprint.cpp
  mechanism/law_reader.cpp
  mechanism/phase_reader.cpp mechanism/reaction_reader.cpp mechanism/thermo_reader.cpp
  mechanism/units.cpp
  method/catalog.cpp method/dirk_tables.cpp method/esdirk_tables.cpp method/explicit_tables.cpp
  method/method_file.cpp method/order_conditions.cpp method/rosenbrock_tables.cpp
  method/stability.cpp method/tableau.cpp
  model/graph/derivative.cpp model/graph/expression.cpp model/graph/functions.cpp model/graph/partials.cpp
  model/graph/reverse.cpp
  model/analysis/adjoint_model.cpp model/analysis/switches.cpp
  model/analysis/analysis.cpp model/analysis/data.cpp model/analysis/event_queue.cpp model/analysis/forcing.cpp model/analysis/invariants.cpp
  model/analysis/remarks.cpp model/analysis/start.cpp model/analysis/tangent_events.cpp
  model/analysis/tangents.cpp model/analysis/triggers.cpp
  model/analysis/guards.cpp model/analysis/sampling.cpp model/analysis/small_states.cpp
  model/reading/parser.cpp model/reading/reader.cpp model/reading/series.cpp
  model/running/cache.cpp model/running/codegen.cpp model/running/host_compiler.cpp model/running/line_text.cpp model/running/model.cpp
  model/running/model_engine.cpp model/running/procedures.cpp model/running/program.cpp
  model/running/straight_line.cpp)
if(LOCKSTEP_HAS_SBML)
  target_sources(lockstep_readers PRIVATE model/sbml/document.cpp model/sbml/lowering.cpp model/sbml/mathml.cpp
    model/sbml/quantities.cpp model/sbml/screen.cpp)
  target_link_libraries(lockstep_readers PRIVATE PkgConfig::libsbml)
else()
  target_sources(lockstep_readers PRIVATE model/sbml/absent.cpp)
endif()
foreach(target lockstep_host lockstep_studies lockstep_readers)
  lockstep_internal(${target})
  lockstep_join(${target})
endforeach()
lockstep_cold(lockstep_readers)
target_link_libraries(lockstep_host PRIVATE ${LOCKSTEP_YAML} OpenMP::OpenMP_CXX)
target_link_libraries(lockstep_studies PRIVATE OpenMP::OpenMP_CXX)
target_compile_definitions(lockstep_host PRIVATE LOCKSTEP_VERSION="${PROJECT_VERSION}")

set(headers ${PROJECT_SOURCE_DIR}/include)
file(GLOB kernel_headers RELATIVE ${headers} CONFIGURE_DEPENDS
  ${headers}/lockstep/detail/lane/*.hpp ${headers}/lockstep/detail/linear/*.hpp
  ${headers}/lockstep/detail/method/*.hpp ${headers}/lockstep/detail/step/*.hpp
  ${headers}/lockstep/detail/chemistry/*.hpp)
lockstep_embed(lockstep_host kernel_headers ${headers} ${kernel_headers}
  lockstep/math.hpp lockstep/outcome_counters.h lockstep/status.hpp lockstep/detail/solve/functor_system.hpp
  lockstep/detail/solve/gpu_kernels.hpp lockstep/detail/solve/gpu_launch.hpp lockstep/detail/solve/gpu_queue.hpp
  lockstep/detail/solve/host_driver.hpp lockstep/detail/solve/switch_search.hpp
  lockstep/detail/solve/functor_members.hpp lockstep/detail/solve/plain_array.hpp
  lockstep/detail/solve/feed.hpp lockstep/detail/solve/stops.hpp)
lockstep_embed(lockstep_host hydrogen_files ${CMAKE_CURRENT_SOURCE_DIR} mechanism/hydrogen.yaml)
set(objects $<TARGET_OBJECTS:lockstep_host> $<TARGET_OBJECTS:lockstep_studies> $<TARGET_OBJECTS:lockstep_readers>)

# The kernels of chemistry and of the interpreter, once for each instruction set.
set(sets baseline)
if(LOCKSTEP_WIDE_KERNELS AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(APPEND sets avx2 avx512)
  if(LOCKSTEP_THIS_CPU_ONLY)
    try_run(widest compiled SOURCE_FROM_CONTENT widest.cpp [[
      #define HAS __builtin_cpu_supports
      int main() { return !(HAS("avx2") && HAS("fma")) ? 0 : HAS("avx512f") && HAS("avx512dq") ? 2 : 1; }
    ]] NO_CACHE)
    list(GET sets ${widest} sets)
  endif()
endif()
list(TRANSFORM sets PREPEND InstructionSet:: OUTPUT_VARIABLE enumerators)
list(JOIN enumerators , enumerators)
foreach(target lockstep_host lockstep_readers)
  target_compile_definitions(${target} PRIVATE LOCKSTEP_SETS=${enumerators})
endforeach()
set(flags_avx2 -mavx2 -mfma)
set(flags_avx512 -mavx2 -mfma -mavx512f -mavx512dq)
set(lone_sets ${sets})
list(TRANSFORM lone_sets REPLACE avx512 avx2)
list(REMOVE_DUPLICATES lone_sets)
function(lockstep_kernels_for name source)
  foreach(set IN LISTS ARGN)
    set(target lockstep_${name}_${set})
    add_library(${target} OBJECT ${source})
    lockstep_internal(${target})
    # A system has the same bits in every one of these; see mul_add.hpp. Hidden, so that a program's
    # own copy of a template cannot stand in for theirs.
    target_compile_options(${target} PRIVATE ${flags_${set}} ${flags_${name}} -ffp-contract=off -fvisibility=hidden)
    target_compile_definitions(${target} PRIVATE LOCKSTEP_SET=${set} LOCKSTEP_FUSE_BY_HAND)
    list(APPEND objects $<TARGET_OBJECTS:${target}>)
  endforeach()
  set(objects ${objects} PARENT_SCOPE)
endfunction()
set(flags_lone_cells -fno-trapping-math $<$<CXX_COMPILER_ID:GNU>:-fvect-cost-model=cheap>)
lockstep_kernels_for(cells chemistry/host_kernels.cpp ${sets})
lockstep_kernels_for(lone_cells chemistry/lone_kernels.cpp ${lone_sets})
lockstep_kernels_for(interpreter model/running/interpreter_kernels.cpp ${sets})

if(LOCKSTEP_HAS_CUDA)
  list(APPEND objects $<TARGET_OBJECTS:lockstep_kernels>)
else()
  target_sources(lockstep_host PRIVATE ../kernels/no_cuda.cpp)
endif()
set_property(GLOBAL PROPERTY LOCKSTEP_OBJECTS ${objects})

function(lockstep_link_library target)
  get_property(objects GLOBAL PROPERTY LOCKSTEP_OBJECTS)
  if(LOCKSTEP_HAS_CUDA AND LOCKSTEP_ALL_KERNELS AND NOT "FEW_KERNELS" IN_LIST ARGN)
    list(APPEND objects $<TARGET_OBJECTS:lockstep_more_kernels>)
  endif()
  add_library(${target} SHARED ${objects})
  target_link_libraries(${target} PUBLIC lockstep_headers
    PRIVATE fmt::fmt ${LOCKSTEP_YAML} OpenMP::OpenMP_CXX Threads::Threads ${CMAKE_DL_LIBS})
  if(LOCKSTEP_HAS_SBML)
    target_link_libraries(${target} PRIVATE ${libsbml_LINK_LIBRARIES})
  endif()
  set_target_properties(${target} PROPERTIES LINKER_LANGUAGE CXX CUDA_RUNTIME_LIBRARY None)
endfunction()

lockstep_link_library(lockstep)
add_library(lockstep::lockstep ALIAS lockstep)
if(NOT SKBUILD)
  set_target_properties(lockstep PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
endif()
if(LOCKSTEP_HAS_CUDA)
  # Hidden, so that it never meets a copy of the runtime in the user's program.
  target_link_libraries(lockstep PRIVATE CUDA::cudart_static)
  target_link_options(lockstep PRIVATE LINKER:--exclude-libs,ALL)
endif()

if(LOCKSTEP_HAS_MPI)
  add_library(lockstep_collective OBJECT mpi/collective.cpp)
  add_library(lockstep_mpi SHARED c/balanced.cpp mpi/balance.cpp $<TARGET_OBJECTS:lockstep_collective>)
  add_library(lockstep::mpi ALIAS lockstep_mpi)
  lockstep_internal(lockstep_collective)
  lockstep_internal(lockstep_mpi)
  target_link_libraries(lockstep_collective PRIVATE MPI::MPI_CXX)
  target_link_libraries(lockstep_mpi PUBLIC lockstep MPI::MPI_CXX)
  set_target_properties(lockstep_mpi PROPERTIES
    EXPORT_NAME mpi VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
endif()

if(LOCKSTEP_HAS_FORTRAN)
  add_library(lockstep_fortran STATIC fortran/lockstep_c.F90 fortran/lockstep_common.f90 fortran/lockstep_chemistry.f90
    fortran/lockstep_models.f90 fortran/lockstep.f90 fortran/lockstep_mpi.f90)
  add_library(lockstep::fortran ALIAS lockstep_fortran)
  lockstep_warnings(lockstep_fortran)
  target_link_libraries(lockstep_fortran PUBLIC lockstep)
  set_target_properties(lockstep_fortran PROPERTIES EXPORT_NAME fortran POSITION_INDEPENDENT_CODE ON
    Fortran_MODULE_DIRECTORY ${PROJECT_BINARY_DIR}/modules)
  target_include_directories(lockstep_fortran INTERFACE $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/modules>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}/lockstep/fortran>)
endif()

# Tables and plots serve the command, the examples and the benchmarks; the library has no use for them.
add_library(lockstep_io STATIC EXCLUDE_FROM_ALL
  plot/stability_figure.cpp plot/svg.cpp table/cell_columns.cpp table/ensemble.cpp
  table/output_file.cpp table/writer.cpp)
lockstep_internal(lockstep_io)
lockstep_join(lockstep_io)

if(LOCKSTEP_CLI)
  add_library(lockstep_commands OBJECT
    cli/arguments.cpp cli/bench.cpp cli/chemistry_inputs.cpp cli/codegen.cpp cli/grammar.cpp cli/ignite.cpp cli/ignition_plot.cpp cli/main.cpp cli/methods.cpp cli/model_task.cpp cli/pipeline.cpp
    cli/react.cpp cli/signals.cpp cli/solve.cpp cli/solve_plot.cpp cli/solve_records.cpp cli/sweep_plot.cpp)
  lockstep_internal(lockstep_commands)
  target_link_libraries(lockstep_commands PRIVATE CLI11::CLI11)
  lockstep_join(lockstep_commands)
  target_compile_definitions(lockstep_commands PRIVATE LOCKSTEP_WITH_MPI=$<BOOL:${LOCKSTEP_HAS_MPI}>)
  # Optimising CLI11 takes as long as the rest of the command, to save a millisecond.
  set_source_files_properties(cli/grammar.cpp PROPERTIES COMPILE_OPTIONS -O0)
  if(LOCKSTEP_HAS_MPI)
    add_library(lockstep_ranks OBJECT cli/mpi_ranks.cpp)
    lockstep_internal(lockstep_ranks)
    target_link_libraries(lockstep_ranks PRIVATE MPI::MPI_CXX)
  endif()

  function(lockstep_link_command target name library)
    add_executable(${target})
    target_link_libraries(${target} PRIVATE lockstep_commands lockstep_io ${library})
    if(LOCKSTEP_HAS_MPI)
      target_link_libraries(${target} PRIVATE lockstep_ranks lockstep_collective)
    endif()
    set_target_properties(${target} PROPERTIES OUTPUT_NAME ${name} LINKER_LANGUAGE CXX)
  endfunction()
  lockstep_link_command(lockstep_cli lockstep lockstep)
  set_target_properties(lockstep_cli PROPERTIES EXPORT_NAME cli)
endif()

if(LOCKSTEP_PYTHON)
  add_subdirectory(python)
endif()
if(LOCKSTEP_OPENFOAM)
  add_subdirectory(openfoam)
endif()
