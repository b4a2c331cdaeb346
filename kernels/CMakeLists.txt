add_library(lockstep_kernels OBJECT
  cell_kernels.cu primitives.cu fused_driver.cpp gpu_engine.cpp library_lu.cpp model_kernels.cpp
  routine_driver.cpp runtime.cpp staged_driver.cpp team_driver.cpp)
set(lean_rosenbrock narrow_team wide_team)
foreach(real double float)
  foreach(family rosenbrock runge_kutta)
    foreach(form thread staged team ${lean_${family}})
      set(source ${CMAKE_CURRENT_BINARY_DIR}/cell_${real}_${family}_${form}.cu)
      file(CONFIGURE OUTPUT ${source} CONTENT [[
#define LOCKSTEP_REAL @real@
#define LOCKSTEP_FAMILY @family@
#define LOCKSTEP_FORM @form@
#include "cell_kernel.cu"
]] @ONLY)
      target_sources(lockstep_kernels PRIVATE ${source})
      # The simulator names the line of a race, and the test of the barriers finds them by theirs.
      if(LOCKSTEP_TESTS AND form MATCHES team)
        set_source_files_properties(${source} PROPERTIES COMPILE_OPTIONS -lineinfo)
      endif()
    endforeach()
  endforeach()
endforeach()
target_include_directories(lockstep_kernels PRIVATE .)
lockstep_internal(lockstep_kernels)
lockstep_join(lockstep_kernels)
# Its overloads of check would hide the runtime's from the files after it.
set_source_files_properties(library_lu.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
lockstep_cold(lockstep_kernels)
# Lists are far shorter than 2^31, and Thrust would otherwise compile each algorithm twice.
target_compile_definitions(lockstep_kernels PRIVATE THRUST_FORCE_32_BIT_OFFSET_TYPE)
target_include_directories(lockstep_kernels SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS})

# These are loaded on first use, by the names that their headers go with.
function(lockstep_library_name variable stem header macro)
  find_file(LOCKSTEP_${variable}_HEADER ${header} PATHS ${CUDAToolkit_INCLUDE_DIRS} NO_DEFAULT_PATH)
  if(NOT LOCKSTEP_${variable}_HEADER)
    message(FATAL_ERROR "Lockstep needs ${header}: install lib${stem}-dev from the CUDA Toolkit, "
                        "or configure with -DLOCKSTEP_CUDA=OFF")
  endif()
  file(STRINGS ${LOCKSTEP_${variable}_HEADER} line REGEX "#define +${macro} ")
  string(REGEX MATCH "[0-9]+" major "${line}")
  set(LOCKSTEP_${variable}_MAJOR ${major} CACHE INTERNAL "")
  target_compile_definitions(lockstep_kernels PRIVATE
    LOCKSTEP_${variable}_LIBRARY="lib${stem}.so.${major}")
endfunction()
lockstep_library_name(CUBLAS cublas cublas_api.h CUBLAS_VER_MAJOR)
lockstep_library_name(CUSOLVER cusolver cusolver_common.h CUSOLVER_VER_MAJOR)
target_compile_definitions(lockstep_kernels PRIVATE
  LOCKSTEP_NVRTC_LIBRARY="libnvrtc.so.${CUDAToolkit_VERSION_MAJOR}")
