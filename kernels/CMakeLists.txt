add_library(lockstep_kernels OBJECT
  cell_kernels.cu primitives.cu rates_kernel.cu driver.cpp fused_driver.cpp gpu_engine.cpp library_lu.cpp
  machine_code.cpp model_kernels.cpp routine_driver.cpp runtime.cpp shared_library.cpp staged_driver.cpp)
# The chemistry kernels that a default call has no use for; see LOCKSTEP_ALL_KERNELS.
add_library(lockstep_more_kernels OBJECT EXCLUDE_FROM_ALL)
set(lean_rosenbrock narrow_team wide_team)
set(types_double "double, double")
set(types_float "float, float")
set(types_mixed "double, float")
foreach(real double float mixed)
  set(types ${types_${real}})
  foreach(family rosenbrock runge_kutta)
    foreach(form thread staged team ${lean_${family}})
      # The libraries' LU is in double precision or in single.
      if("${real} ${form}" STREQUAL "mixed staged")
        continue()
      endif()
      set(source ${CMAKE_CURRENT_BINARY_DIR}/cell_${real}_${family}_${form}.cu)
      file(CONFIGURE OUTPUT ${source} CONTENT [[
#define LOCKSTEP_TYPES @types@
#define LOCKSTEP_FAMILY @family@
#define LOCKSTEP_FORM @form@
#include "cell_kernel.cu"
]] @ONLY)
      if("${real} ${family} ${form}" MATCHES "^double rosenbrock .*_team$")
        target_sources(lockstep_kernels PRIVATE ${source})
      else()
        target_sources(lockstep_more_kernels PRIVATE ${source})
      endif()
      # The simulator names the line of a race, and the test of the barriers finds them by theirs.
      # CI asks for the same in its packages, so that ccache has these kernels already.
      if((LOCKSTEP_TESTS OR LOCKSTEP_LINE_INFO) AND form MATCHES team)
        set_source_files_properties(${source} PROPERTIES COMPILE_OPTIONS -lineinfo)
      endif()
    endforeach()
  endforeach()
endforeach()
foreach(target lockstep_kernels lockstep_more_kernels)
  target_include_directories(${target} PRIVATE .)
  lockstep_internal(${target})
  lockstep_cold(${target})
endforeach()
lockstep_join(lockstep_kernels)
# Its overloads of check would hide the runtime's from the files after it.
set_source_files_properties(library_lu.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# Lists are far shorter than 2^31, and Thrust would otherwise compile each algorithm twice.
target_compile_definitions(lockstep_kernels PRIVATE THRUST_FORCE_32_BIT_OFFSET_TYPE)
target_include_directories(lockstep_kernels SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS})

# These are loaded on first use, so only their headers are needed here.
foreach(header cublas_v2.h cusolverDn.h nvrtc.h)
  find_file(LOCKSTEP_${header} ${header} PATHS ${CUDAToolkit_INCLUDE_DIRS} NO_DEFAULT_PATH)
  if(NOT LOCKSTEP_${header})
    message(FATAL_ERROR "Lockstep needs ${header} from the CUDA Toolkit; install it, "
                        "or configure with -DLOCKSTEP_CUDA=OFF")
  endif()
endforeach()

set(machine_code ${CMAKE_CUDA_ARCHITECTURES})
list(FILTER machine_code EXCLUDE REGEX "-virtual$")
list(TRANSFORM machine_code REPLACE "^([0-9]+).*" "\\1")
list(TRANSFORM machine_code REPLACE "^[^0-9].*" "-1")
list(JOIN machine_code , machine_code)
target_compile_definitions(lockstep_kernels PRIVATE "$<$<COMPILE_LANGUAGE:CXX>:LOCKSTEP_MACHINE_CODE=${machine_code}>")
