# Sets CMAKE_CUDA_ARCHITECTURES: machine code for the GPUs that are present, and PTX, which the
# driver compiles once, for any other.
execute_process(COMMAND nvidia-smi --query-gpu=compute_cap --format=csv,noheader
  OUTPUT_VARIABLE present ERROR_QUIET)
execute_process(COMMAND ${CMAKE_CUDA_COMPILER} --list-gpu-code OUTPUT_VARIABLE known ERROR_QUIET)
string(REGEX MATCHALL "[0-9]+\\.[0-9]" present "${present}")
list(TRANSFORM present REPLACE "\\." "")
list(REMOVE_DUPLICATES present)
set(CMAKE_CUDA_ARCHITECTURES)
foreach(capability IN LISTS present)
  if(capability GREATER_EQUAL 75 AND known MATCHES "sm_${capability}(\n|$)")
    list(APPEND CMAKE_CUDA_ARCHITECTURES ${capability}-real)
  endif()
endforeach()
list(APPEND CMAKE_CUDA_ARCHITECTURES 75-virtual)
message(STATUS "Lockstep CUDA architectures: ${CMAKE_CUDA_ARCHITECTURES}")
