# Kept apart from the real libraries, so that only what links these can find them.
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/gpusim)

add_library(gpusim SHARED arithmetic_instructions.cpp costs.cpp decode.cpp device.cpp exchange_instructions.cpp
  grid.cpp images.cpp kernels_api.cpp memory.cpp memory_instructions.cpp module.cpp races.cpp reports.cpp
  runtime_api.cpp warp.cpp)
target_compile_definitions(gpusim PRIVATE GPUSIM_PTXAS="${CUDAToolkit_BIN_DIR}/ptxas")
lockstep_warnings(gpusim)
lockstep_join(gpusim)
target_compile_features(gpusim PUBLIC cxx_std_20)
target_compile_options(gpusim PRIVATE -O2 -ffp-contract=off -fno-semantic-interposition)
target_include_directories(gpusim SYSTEM PUBLIC ${CUDAToolkit_INCLUDE_DIRS})
target_link_libraries(gpusim PUBLIC fmt::fmt)

# The product loads cuBLAS and cuSOLVER by name. These have those names, and are loaded already.
add_library(gpusim_libraries OBJECT libraries.cpp)
lockstep_warnings(gpusim_libraries)
set_target_properties(gpusim_libraries PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_link_libraries(gpusim_libraries PUBLIC gpusim LAPACK::LAPACK)
set(major_of_cublas ${CUDAToolkit_VERSION_MAJOR})
math(EXPR major_of_cusolver "${CUDAToolkit_VERSION_MAJOR} - 1")
foreach(name cublas cusolver)
  add_library(gpusim_${name} SHARED)
  target_link_libraries(gpusim_${name} PRIVATE gpusim_libraries)
  set_target_properties(gpusim_${name} PROPERTIES
    OUTPUT_NAME ${name} SOVERSION ${major_of_${name}} LINKER_LANGUAGE CXX)
endforeach()

# The product's own objects, with the simulator in place of the CUDA runtime.
function(lockstep_simulate target command)
  lockstep_link_library(lockstep_${target} ${ARGN})
  target_link_libraries(lockstep_${target} PUBLIC gpusim gpusim_cublas gpusim_cusolver)
  target_link_options(lockstep_${target} PUBLIC $<HOST_LINK:LINKER:--no-as-needed> PRIVATE LINKER:--no-undefined)
  if(LOCKSTEP_CLI)
    lockstep_link_command(lockstep_cli_${target} ${command} lockstep_${target})
  endif()
endfunction()
lockstep_simulate(gpusim lockstep-gpusim)
# As it is without LOCKSTEP_ALL_KERNELS.
lockstep_simulate(gpusim_few lockstep-gpusim-few FEW_KERNELS)
